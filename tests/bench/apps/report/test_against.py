"""Through the command line, with the figure caught as it is saved."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import binloc
from binloc._apps.cli import main
from binloc._apps.tracking.record import Record
from binloc._apps.tracking.store import Store
from binloc._results.boards.estimates import metric_interval

AGENTS, TRIALS = (2, 4), 20
METHODS = {
    "grid_bayes + static cells=10": ({"name": "grid_bayes", "cells": 10}, "static"),
    "grid_bayes + static cells=5": ({"name": "grid_bayes", "cells": 5}, "static"),
    "_mine $1": ("weighted_centroid", "lawnmower"),
}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder, results = tmp_path_factory.mktemp("swept"), {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        store = Store.open(create=True)
        for agents in AGENTS:
            for label, methods in METHODS.items():
                result = binloc.run(binloc.load_scenario("paper", agents=agents, rounds=5), *methods, trials=TRIALS)
                record = Record.of_result(result)
                record.labels = {} if "+" in label else {"run": label}
                store.log(result, record)
                results[label, agents] = result
    return folder, results


@pytest.fixture
def report(swept, monkeypatch):
    """Runs the command in the store's folder, and gives the figures that it saved."""
    saved, save = [], Figure.savefig
    monkeypatch.chdir(swept[0])
    monkeypatch.setattr(Figure, "savefig", lambda figure, *a, **k: (saved.append(figure), save(figure, *a, **k)))

    def figures(*arguments):
        saved.clear()
        assert main(["report", *map(str, arguments)]) == 0
        return list(saved)

    return figures


def lines_of(axes):
    return {line.get_label(): line for line in axes.lines}


def test_a_metric_is_drawn_against_a_swept_key_with_intervals_as_pdf(report, swept, tmp_path):
    (figure,) = report("--against", "scenario.agents", "--metric", "lost_share", "-o", tmp_path / "lost.pdf")
    assert (tmp_path / "lost.pdf").read_bytes().startswith(b"%PDF")
    (axes,), results = figure.axes, swept[1]
    assert [text.get_text() for text in figure.legends[0].texts] == list(METHODS)
    assert axes.get_title("left") == "paper (rounds=5), 20 trials, seed 0"
    for (label, line), bars in zip(lines_of(axes).items(), axes.collections, strict=True):
        lost = [int(np.sum(results[label, agents].trials["error"] > 10)) for agents in AGENTS]
        assert line.get_xydata() == pytest.approx(np.transpose([AGENTS, np.divide(lost, TRIALS)]))
        if lost[0] < TRIALS:
            assert bars.get_segments()[0][:, 1] == pytest.approx(
                stats.binomtest(lost[0], TRIALS).proportion_ci(), abs=0.02
            )


def test_a_method_that_lacks_the_key_is_a_level_line_in_each_panel(report, swept, tmp_path):
    (figure,) = report("--against", "estimator.cells", "-o", tmp_path / "cells.svg")
    for axes, agents in zip(figure.axes, AGENTS, strict=True):
        errors = [swept[1][label, agents].metrics["rms_error"] for label in METHODS]
        assert lines_of(axes)["grid_bayes + static"].get_xydata().tolist() == [[5, errors[1]], [10, errors[0]]]
        assert list(lines_of(axes)["_mine $1"].get_ydata()) == [errors[2]] * 2


def test_one_metric_is_drawn_against_another(report, swept, tmp_path):
    (figure,) = report("--against", "distance_flown", "--label", "_mine $1", "-o", tmp_path / "flown.svg")
    metrics = [swept[1]["_mine $1", agents].metrics for agents in AGENTS]
    expected = sorted([own["distance_flown"], own["rms_error"]] for own in metrics)
    assert lines_of(figure.axes[0])["_mine $1"].get_xydata().tolist() == expected


@pytest.mark.slow
def test_a_method_keeps_its_colour_and_label_in_every_figure_whatever_the_filter(report, tmp_path):
    page = ("--replays", 0, "-o", tmp_path / "page.html")
    figures = report("--against", "scenario.agents", *page)
    assert (tmp_path / "rms_error-against-scenario-agents.pdf").read_bytes().startswith(b"%PDF")
    assert "_mine $1</text>" in (tmp_path / "page.html").read_text()
    figures += report("--where", "estimator.cells=5", "--where", "scenario.agents=4", *page)
    lines = [line for figure in figures for line in figure.axes[0].lines if line.get_color().startswith("#")]
    looks = {(line.get_label(), line.get_color()) for line in lines if not line.get_label().startswith("_child")}
    assert {label for label, _ in looks} == set(METHODS)
    assert len(looks) == len({colour for _, colour in looks}) == 3


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["--against", "scenario.agent"], "Did you mean scenario.agents?"),
        (["--against", "scenario.rounds"], "These vary: estimator, estimator.cells, planner, scenario.agents."),
        (["--against", "scenario.agents", "--metric", "rms"], "Unknown metric 'rms'"),
        (["--metric", "entropy"], "Add --against"),
        (["-o", "plot.pdf"], "with --against"),
    ],
)
def test_what_cannot_be_plotted_gets_one_line_and_no_file(swept, monkeypatch, capsys, arguments, advice):
    monkeypatch.chdir(swept[0])
    assert main(["report", *arguments]) == 2
    assert advice in capsys.readouterr().err
    assert not [*swept[0].rglob("*.pdf"), *swept[0].rglob("*.html")]


def test_a_medians_interval_is_scipys_bootstrap_and_every_other_holds_its_metric(swept):
    result = swept[1]["_mine $1", 4]
    expected = stats.bootstrap([result.trials["error"]], np.median, method="percentile", rng=0).confidence_interval
    assert metric_interval(result, "median_error") == pytest.approx(expected, rel=0.08)
    for name, value in result.metrics.items():
        low, high = metric_interval(result, name)
        assert np.isnan(low) if name.startswith("runtime") or np.isnan(value) else low - 1e-9 <= value <= high + 1e-9
