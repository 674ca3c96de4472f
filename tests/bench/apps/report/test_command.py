import shutil

import pytest
from PIL import Image

from binloc._apps.cli import main
from binloc._apps.tracking.location import Location


def attached(run_id):
    from mlflow import MlflowClient

    return {item.path for item in MlflowClient(Location.current().uri).list_artifacts(run_id, "figures")}


def test_the_page_keeps_names_as_text_and_says_why_a_replay_is_missing(page):
    text = page.read_text()
    assert text.count("<script") == text.count("</script") == 1
    assert "<img" not in text
    assert "&lt;script&gt;alert(1)&lt;/script&gt;" in text
    assert "Unknown estimator &#39;vanished&#39;" in text
    assert "8 of 8 trials failed" in text
    assert text.count("data-playback=") == 3
    assert str(page.parent) not in text


def test_a_chosen_trial_is_replayed_for_as_many_runs_as_asked(run_ids, tmp_path, capsys):
    assert main(["report", "--scenario", "paper", "--estimator", "grid_bayes", "--trial", "5", "--replays", "1"]) == 0
    assert capsys.readouterr().out.splitlines() == ["results/report.html"]
    text = (tmp_path / "results" / "report.html").read_text()
    assert text.count("data-playback=") == text.count(": trial 5</option>") == 1


def test_a_run_whose_files_are_gone_is_listed_but_not_drawn(run_ids, tmp_path):
    shutil.rmtree(tmp_path / "results" / "artifacts" / run_ids["seeking"])
    assert main(["report", "--planner", "map_seeking"]) == 0
    assert "grid_bayes + map_seeking is not drawn" in (tmp_path / "results" / "report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["--trial", "8"], "from 0 to 7"),
        (["--output", "results/mlflow.db"], "an .html file"),
        (["--output", "results/mlflow.db/page.html"], "Cannot write"),
    ],
)
def test_bad_arguments_get_one_line_and_no_page(run_ids, tmp_path, capsys, arguments, advice):
    assert main(["report", *arguments]) == 2
    assert advice in capsys.readouterr().err
    assert not list(tmp_path.rglob("*.html"))


@pytest.mark.slow
def test_figures_are_written_and_attached_to_the_runs_that_they_show(stored, tmp_path, monkeypatch):
    # Not in a copy: within one process, MLflow remembers where each run's artifacts were.
    folder, results, run_ids = stored
    monkeypatch.chdir(folder)
    assert main(["report", "--scenario", "paper", "--estimator", "grid_bayes", "--figures", str(tmp_path / "out")]) == 0
    charts = {f"paper.{chart}" for chart in ("rms-error", "bound-ratio", "entropy", "errors", "runtime")}
    for rank, name in enumerate(sorted(["seeking", "static"], key=lambda name: results[name].metrics["rms_error"]), 1):
        stems = {*charts, f"paper.replay-{rank}-trial-{results[name].trials['error'].argmax()}"}
        assert attached(run_ids[name]) == {f"figures/{stem}.{kind}" for stem in stems for kind in ("pdf", "png")}
    assert not attached(run_ids["volume"])
    document = (tmp_path / "out" / "paper.rms-error.pdf").read_bytes()
    assert document.startswith(b"%PDF")
    assert b"/Type3" not in document
    with Image.open(tmp_path / "out" / "paper.rms-error.png") as picture:
        assert picture.width == 5.5 * 300


@pytest.mark.slow
def test_awkward_names_stay_inside_the_figures_folder(run_ids, tmp_path, awkward_name):
    assert main(["report", "--scenario", awkward_name, "--figures", "out", "--no-attach"]) == 0
    assert {path.parent for path in tmp_path.rglob("*script*.pdf")} == {tmp_path / "out"}
    assert not attached(run_ids["volume"])
