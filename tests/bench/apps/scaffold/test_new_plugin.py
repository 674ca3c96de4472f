import tomllib
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import binloc
from binloc._apps.cli import main
from binloc.testing import check_method


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "kind", "module"),
    [
        ("Estimator", "estimator", "binloc_estimator"),
        ("wide-orbit2_", "planner", "binloc_wide_orbit2"),
        ("class", "model", "binloc_class"),
    ],
)
def test_the_written_method_keeps_the_contracts_and_finds_the_source(name, kind, module, monkeypatch):
    assert main(["new-plugin", name, "--kind", kind]) == 0
    project = tomllib.loads(Path(name, "pyproject.toml").read_text())["project"]
    assert list(project["entry-points"]["binloc"].values()) == [module]
    monkeypatch.syspath_prepend(Path(name, "src").resolve())
    (method,) = getattr(import_module(module), f"binloc_{kind}s")()
    assert method.name == name
    check_method(method)
    assert binloc.run(**{kind: method}, trials=5, seed=100).metrics["median_error"] < 5


def test_the_written_world_counts_steps_and_gives_a_failed_trial_the_most(monkeypatch):
    assert main(["new-plugin", "maze", "--kind", "world"]) == 0
    monkeypatch.syspath_prepend(Path("maze/src").resolve())
    (world,) = import_module("binloc_maze").binloc_worlds()
    check_method(world)

    episode = binloc.Episode(world(reach=1.0), trial=1)
    distance = np.linalg.norm(episode.source - episode.team.position[0])
    while not episode.done:
        episode.read()
        episode.fly(episode.source[None])
    assert episode.score(binloc.Belief([0, 0], np.eye(2)))["steps"] == np.ceil((distance - 1) / 2) > 2

    class Crashes(binloc.Planner):
        def waypoints(self, belief, team):
            raise KeyError("map")

    with pytest.warns(UserWarning, match="3 of 3 trials failed"):
        assert binloc.run(world(rounds=15), planner=Crashes, trials=3).metrics["steps"] == 15


def test_the_package_never_asks_an_index_for_binloc():
    main(["new-plugin", "mine"])
    settings = tomllib.loads(Path("mine/pyproject.toml").read_text())
    assert settings["project"]["dependencies"] + settings["build-system"]["requires"] == ["numpy", "hatchling"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("grid_bayes", "taken by binloc"),
        ("plugins", "binloc_plugins"),
        ("None", "reserved"),
        ("../outside", "refused"),
        ("<script>alert(1)</script>", "refused"),
        ("=1+1", "refused"),
        ("2fast", "refused"),
        ("", "refused"),
    ],
)
def test_a_name_that_cannot_work_is_refused_and_nothing_is_written(name, cause, capsys):
    assert main(["new-plugin", name]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert list(Path().iterdir()) == []


def test_an_existing_folder_is_left_alone(capsys):
    Path("mine").mkdir()
    Path("mine/README.md").write_text("my notes")
    assert main(["new-plugin", "mine"]) == 2
    assert "already exists" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in Path("mine").iterdir()} == {"README.md": "my notes"}
