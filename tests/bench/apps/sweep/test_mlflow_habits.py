"""What MLflow's own documentation teaches, through the command line."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import binloc
from binloc._apps.tracking.location import Location, sqlite_uri
from binloc._apps.tracking.store import Store

pytestmark = pytest.mark.slow

SHORT = binloc.load_scenario("paper", rounds=10)


@pytest.fixture
def client(store):
    from mlflow import MlflowClient

    return MlflowClient(store.location.uri)


def test_the_key_beats_the_variable_which_beats_binlocs_own_experiment(run, cli, store, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("MLFLOW_EXPERIMENT_NAME", "it's mine")
        run("seed=1"), run("-m", "seed=2", "experiment_name=2024")
        assert [row["seed"] for row in json.loads(cli("leaderboard", "--format", "json").out)] == [1]
    (keyed,) = (other := Store.open(experiment_name="2024")).runs()
    assert (keyed.settings["seed"], store.runs()) == (2, [])
    assert cli("reproduce", keyed.run_id[:8]).code == 0
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", other.experiment_id)
    assert "0 to compute" in run("-m", "seed=2").err
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "it's mine")
    assert "Unset one" in run().err
    monkeypatch.delenv("MLFLOW_EXPERIMENT_ID"), monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "typo")
    assert "one of: 2024, it's mine" in cli("leaderboard").err


def test_a_sweep_is_the_parent_of_its_jobs_and_all_have_the_users_tags(run, mlflow_runs):
    sweep = ("-m", "estimator=mine.py", "estimator.fault=none,refuse", "tags.owner=ann")
    assert run(*sweep, "+note=first").code == 0
    (parent,), children = mlflow_runs(sweeps=True), mlflow_runs()
    assert [child.data.tags["mlflow.parentRunId"] for child in children] == [parent.info.run_id] * 2
    assert {(one.data.tags["owner"], one.data.tags["config.note"]) for one in (parent, *children)} == {("ann", "first")}
    assert "0 to compute" in run(*sweep, "tags.stage=final").err
    assert len(mlflow_runs("tags.stage = 'final'")) == 2
    run(*sweep, "estimator.fault=stop")
    assert [found.info.status for found in mlflow_runs(sweeps=True)] == ["FAILED", "FINISHED"]


def test_a_run_has_the_usual_source_and_git_tags(run, mlflow_runs, monkeypatch):
    def git(*words):
        identity = ("-c", "user.name=test", "-c", "user.email=test@example.org")
        return subprocess.run(["git", *identity, *words], check=True, capture_output=True, text=True).stdout.strip()

    git("init", "-b", "study"), git("commit", "--allow-empty", "-m", "Begin")
    git("remote", "add", "origin", "https://ann:secret@example.org/study.git")
    monkeypatch.setenv("MLFLOW_RUN_CONTEXT", '{"cluster": "north"}')
    run()
    tags = mlflow_runs()[0].data.tags
    assert tags["mlflow.user"]
    assert {
        "mlflow.source.name": "binloc run",
        "mlflow.source.type": "LOCAL",
        "mlflow.source.git.commit": git("rev-parse", "HEAD"),
        "mlflow.source.git.branch": "study",
        "mlflow.source.git.repoURL": "https://example.org/study.git",
        "binloc.command": "binloc run trials=4 scenario.rounds=10",
        "cluster": "north",
    }.items() <= tags.items()


def test_a_setting_that_cannot_work_is_refused(run, monkeypatch):
    monkeypatch.setenv("MLFLOW_ENABLE_SYSTEM_METRICS_LOGGING", "true")
    assert "cannot watch the system" in run().err


def test_a_result_logged_from_python_ranks_beside_the_command_lines_and_reproduces(run, cli, store, client, write):
    write("conf/estimator/east.yaml", "name: mine.py\nx: 9")
    run()
    preset = binloc.run(SHORT, "east", trials=4).log(tags={"from": "notebook"})
    by_path = binloc.run(SHORT, "mine.py", trials=4).log(label="plain")
    rows = json.loads(cli("leaderboard", "--format", "json").out)
    assert sorted(row["rank"] for row in rows) == [1, 2, 3]
    assert (store.get(preset).labels, store.get(by_path).labels) == ({"estimator": "east"}, {"run": "plain"})
    assert client.get_run(preset).data.tags["from"] == "notebook"
    assert store.record(store.get(by_path)).config["estimator"]["name"] == "mine.py"
    assert cli("reproduce", by_path).code == 0


def test_a_result_logged_within_an_mlflow_run_is_its_child(store, client, monkeypatch):
    import mlflow

    monkeypatch.setenv("MLFLOW_TRACKING_URI", store.location.uri)
    with mlflow.start_run(experiment_id=store.experiment_id) as outer:
        run_id = binloc.run(SHORT, trials=1).log()
    assert client.get_parent_run(run_id).info.run_id == outer.info.run_id


def test_merging_brings_runs_whole_and_once_in_either_direction(run, cli, store, client, mlflow_runs, monkeypatch):
    shutil.copytree("results", "ann/results")
    with monkeypatch.context() as patch:
        patch.chdir("ann")
        run("-m", "estimator.cells=5,6", "tags.owner=ann"), run("experiment_name=side")
    Path("ann").rename("from ann")
    database = Path("from ann/results/mlflow.db")
    before = database.read_bytes()
    run()
    assert cli("merge", "from ann").out == "binloc: 3 added, 0 here already\nside: 1 added, 0 here already\n"
    assert database.read_bytes() == before
    theirs = Store(Location(sqlite_uri(database)))
    for ours, original in zip(store.runs()[1:], theirs.runs(), strict=True):
        assert (ours.settings, ours.start_time) == (original.settings, original.start_time)
        np.testing.assert_equal(store.result(ours).trials, theirs.result(original).trials)
        assert client.get_parent_run(ours.run_id).data.tags["owner"] == "ann"
        assert len(client.get_metric_history(ours.run_id, "rms_error")) == 10
    assert "0 to compute" in run("-m", "estimator.cells=5,6").err
    store.delete(store.runs()[-1].run_id)
    assert cli("merge", database, "--experiment-name", "binloc").out == "binloc: 0 added, 3 here already\n"
    monkeypatch.chdir("from ann")
    assert "binloc: 1 added, 2 here already" in cli("merge", "../results").out


def test_merging_leaves_out_a_run_without_its_files_and_refuses_what_is_no_store(run, cli, store, monkeypatch):
    shutil.copytree("results", "ann/results")
    with monkeypatch.context() as patch:
        patch.chdir("ann")
        run("seed=1"), run("seed=2")
    next(Path("ann").rglob("result.npz")).unlink()
    done = cli("merge", "ann")
    assert (done.code, len(store.runs()), "result.npz" in done.err) == (1, 1, True)
    assert "There is no store at absent" in cli("merge", "absent").err
