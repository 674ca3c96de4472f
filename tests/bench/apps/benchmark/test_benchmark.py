"""The compared programs must compute the same thing. No test here depends on how long anything takes."""

import json
import os
import venv
from pathlib import Path

import numpy as np
import pytest

import binloc
from binloc._apps.benchmark import commands, growth, loop, peers, plain_numpy, plugins, update
from binloc._apps.benchmark.measurements import SEED, Section, Settings
from binloc._apps.cli import main
from binloc._play.streams import Streams

pytestmark = pytest.mark.slow

# Without resampling the filters are deterministic, so they must agree exactly.
NO_RESAMPLING = {"by reading": peers.Mode(0.0, 4), "by round": peers.Mode(0.0, 1)}


@pytest.mark.parametrize("cells", [30, 50])
def test_the_numpy_loop_ends_each_trial_where_binloc_does(cells):
    errors, entropies = plain_numpy.closed_loop(list(Streams(SEED, range(12), "world")), cells)
    trials = binloc.run("paper", {"name": "grid_bayes", "cells": cells}, trials=12, seed=SEED).trials
    # Feedback can blow rounding up until one reading flips, which happens in a rare trial.
    agree = np.isclose(errors, trials["error"], atol=2e-3) & np.isclose(entropies, trials["entropy"], atol=2e-3)
    assert agree.sum() >= 10


def test_the_three_weight_updates_give_one_posterior():
    rows = update.measure(Settings(scale=0.05)).rows
    assert [row["total_variation"] < 1e-4 for row in rows] == [True] * 3


def test_the_timed_plugin_computes_what_the_numpy_loop_does():
    assert plugins.measure(Settings(scale=0.05)).rows[1]["median_gap_m"] < 1e-4


def test_commands_are_timed_beside_the_import_and_never_touch_the_users_store(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/mine.db")
    imports, *others = commands.measure_start(Settings(scale=0.1)).rows
    assert ("import mlflow" in imports["command"], len(others), list(tmp_path.iterdir())) == (True, 4, [])


def test_two_workers_give_the_errors_of_one():
    rows = loop.measure_workers(Settings(scale=0.002)).rows
    assert [(row["workers"], row["largest_gap_m"]) for row in rows] == [(1, 0), (2, 0)]


@pytest.fixture(scope="module")
def peer_rows():
    """Without and with resampling. Stone Soup is installed here too, but particles only in the peers' folder."""
    folder = os.environ.get("BINLOC_TEST_PEERS")
    settings = Settings(scale=0.3, peers=folder and peers.python_in(Path(folder)))
    return [peers.measure(settings, modes).rows for modes in (NO_RESAMPLING, peers.MODES)]


@pytest.mark.parametrize("peer", ["stonesoup", "particles"])
def test_a_peer_filters_as_sir_does(peer_rows, peer):
    if peer == "particles" and not os.environ.get("BINLOC_TEST_PEERS"):
        pytest.skip("set BINLOC_TEST_PEERS to a folder built by `binloc benchmark peers --install-peers FOLDER`")
    exact, resampled = ([row["median_gap_m"] for row in rows if row["program"].startswith(peer)] for rows in peer_rows)
    assert [gap < 1e-4 for gap in exact] == [True, True]
    # With resampling they differ by chance: by about the spacing of 900 particles, in an area 100 m wide.
    assert [gap < 8 for gap in resampled] == [True, True]


def test_a_missing_peer_is_named_with_the_way_to_get_it(tmp_path, capsys):
    venv.create(tmp_path, symlinks=True)
    assert main(["benchmark", "peers", "--scale", "0.002", "--peers", str(tmp_path), "--format", "json"]) == 0
    section = json.loads(capsys.readouterr().out)["sections"]["peers"]
    assert {(row["program"], row["speedup"]) for row in section["rows"]} == {("binloc sir", None)}
    for peer, note in zip(("stonesoup", "particles"), section["notes"], strict=False):
        assert note.startswith(f"Skipped {peer}")
        assert "--install-peers" in note


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_fitted_order_of_a_power_law_is_its_power(order):
    assert growth.fitted_order([4, 12, 40], [0.3 * size**order for size in (4, 12, 40)]) == pytest.approx(order)


def test_growth_goes_to_ten_times_each_size():
    rows = growth.measure(Settings(), [growth.Pair("grid_bayes", "static", 1, "cells", 30, 2)]).rows
    sizes = {row["grows"]: (row["from"], row["to"]) for row in rows}
    assert sizes == {"cells": (900, 95 * 95), "agents": (4, 40), "readings": (1000, 10_000), "trials": (1, 10)}


def test_the_table_aligns_text_left_and_numbers_right():
    rows = [{"program": "slow one", "ms_each": 1234.5}, {"program": "b", "ms_each": 0.12345, "trials": 2000}]
    assert str(Section("Title", rows, ["A note."])).splitlines() == [
        "Title",
        "  program   ms each  trials",
        "  slow one    1,234       -",
        "  b           0.123   2,000",
        "A note.",
    ]


def test_the_command_prints_the_chosen_sections_as_json_and_stores_nothing(tmp_path, binloc_command):
    store = {"MLFLOW_TRACKING_URI": f"sqlite:///{tmp_path}/mine.db"}
    arguments = ("memory", "loop", "--scale", "0.001", "--format", "json")
    printed = json.loads(binloc_command("benchmark", *arguments, cwd=tmp_path, env=store).stdout)
    assert (printed["format"], list(printed["sections"])) == (1, ["memory", "loop"])
    assert [row["trials"] for row in printed["sections"]["memory"]["rows"]] == [10, 100]
    assert [row["cells"] for row in printed["sections"]["loop"]["rows"]] == [30, 30, 50, 50, None]
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["lop"], "Did you mean loop?"),
        (["--scale", "0"], "above 0"),
        (["--scale", "nan"], "finite"),
        (["--peers", "notes"], "not a virtual environment"),
        (["--install-peers", "notes"], "already holds something else"),
    ],
)
def test_bad_input_is_refused_before_anything_is_measured(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("notes").mkdir()
    Path("notes/mine.txt").touch()
    assert main(["benchmark", *arguments]) == 2
    printed = capsys.readouterr()
    assert cause in printed.err.splitlines()[-1]
    assert printed.out == ""
    assert os.listdir("notes") == ["mine.txt"]
