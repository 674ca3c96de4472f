import math
import shutil
from dataclasses import replace

import numpy as np
import pytest

from binloc import BinlocError
from binloc._apps.cli import main
from binloc._apps.tracking import location, pending
from binloc._apps.tracking import store as store_module
from binloc._apps.tracking.location import Location, sqlite_uri
from binloc._apps.tracking.record import Record
from binloc._apps.tracking.store import Store


@pytest.fixture(scope="module")
def original(tmp_path_factory, result):
    """A store with one run, whose folder has since been moved away."""
    folder = tmp_path_factory.mktemp("store")
    Store(Location(sqlite_uri(folder / "first" / "mlflow.db")), create=True).log(result)
    return (folder / "first").rename(folder / "moved")


@pytest.fixture
def store(original, tmp_path, monkeypatch):
    folder = tmp_path / "it's 100% moved #1?"
    shutil.copytree(original, folder / "results")
    monkeypatch.chdir(folder)
    return Store.open()


@pytest.fixture
def client(store):
    from mlflow import MlflowClient
    from mlflow.tracking._tracking_service.utils import _artifact_repos_cache

    _artifact_repos_cache.clear()  # This process saw the run before the move, which a user's would not have.
    return MlflowClient(store.location.uri)


def test_a_run_comes_back_whole_from_a_moved_folder(store, result):
    (run,) = store.runs()
    assert (run.settings, run.trials, run.versions["numpy"]) == (result.settings, 5, np.__version__)
    assert math.isnan(run.metrics["rms_error_converged"])
    assert run.metrics["readings_to_locate"] == math.inf
    np.testing.assert_equal(run.metrics, result.metrics)
    np.testing.assert_equal(store.result(run).trials, result.trials)
    np.testing.assert_equal(store.scores(run), result.trials["error"])


def test_mlflow_itself_finds_old_and_new_artifacts_after_a_move(store, client, result, tmp_path):
    store.log(result)
    (tmp_path / "curve.png").write_bytes(b"png")
    for run in store.runs():
        store.attach(run.run_id, tmp_path / "curve.png")
        names = {item.path for item in client.list_artifacts(run.run_id)}
        assert names == {"errors.npy", "figures", "result.npz", "run.json"}
    assert len(list(store.location.artifacts.glob("*/artifacts/figures/curve.png"))) == 2


def test_mlflow_shows_options_figures_and_curves_by_readings(store, client, result):
    run_id = store.runs()[0].run_id
    data = client.get_run(run_id).data
    assert {
        "estimator": "grid_bayes",
        "estimator.cells": "30",
        "scenario.model.power": "1.0",
    }.items() <= data.params.items()
    assert data.metrics["rms_error"] == result.metrics["rms_error"]
    assert "readings_to_locate" not in data.metrics
    curve = sorted((point.step, point.value) for point in client.get_metric_history(run_id, "entropy"))
    assert [step for step, _ in curve] == [4, 8, 12]
    assert [value for _, value in curve] == pytest.approx(result.curves["entropy"])


def test_settings_too_long_for_mlflows_fields_come_back_whole(store, result):
    estimator = result.settings["estimator"] | {"centres": np.arange(4000.0).reshape(-1, 2).tolist()}
    run_id = store.log(replace(result, settings=result.settings | {"estimator": estimator}))
    assert store.get(run_id).settings["estimator"] == estimator


def test_listing_reads_every_page(store, result, monkeypatch):
    monkeypatch.setattr(store_module, "_PAGE", 2)
    logged = {store.log(result) for _ in range(4)}
    assert len(store.runs()) == 5
    assert logged < {run.run_id for run in store.runs()}


def test_only_finished_whole_runs_rank(store, client, result):
    for kind in ("tuning", "shard", "failed"):
        store.log(result, replace(Record.of_result(result), kind=kind))
    for status in ("RUNNING", "KILLED"):
        client.update_run(store.log(result), status)
    client.delete_run(store.log(result))
    client.set_terminated(client.create_run(store.experiment_id).info.run_id)
    assert len(store.runs()) == 1


def test_a_newer_record_is_refused(store, client):
    client.set_tag(store.runs()[0].run_id, "binloc.record", '{"format": 99}')
    with pytest.raises(BinlocError, match="Upgrade binloc"):
        store.runs()


def test_a_missing_artifact_is_named(store):
    shutil.rmtree("results/artifacts")
    with pytest.raises(BinlocError, match=r"errors\.npy is missing"):
        store.scores(store.runs()[0])


def test_upload_stores_a_kept_result_once_and_passes_over_a_damaged_one(store, result, capsys):
    record = Record.of_result(result)
    for _ in range(2):  # As if the first upload had been killed before it removed the files.
        pending.keep(pending.PENDING, result, record)
        for name in ("0.json", "0.npz"):
            (pending.PENDING / name).write_text("{")
        assert main(["upload"]) == 1
    assert "0.json is damaged" in capsys.readouterr().err
    assert len(store.runs()) == 2
    assert sorted(path.name for path in pending.PENDING.iterdir()) == ["0.json", "0.npz"]


@pytest.mark.parametrize("command", [["ui"], ["reproduce", "abcd"]])
def test_reading_makes_no_store(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    assert main(command) == 2
    assert "Run something first" in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


def test_ui_explains_a_port_in_use(store, own_socket, capsys):
    own_socket.listen()
    assert main(["ui", "--port", str(own_socket.getsockname()[1])]) == 2
    assert "Try --port" in capsys.readouterr().err


def test_a_file_that_is_no_database_is_reported_and_kept(tmp_path):
    (tmp_path / "mlflow.db").write_text("notes " * 100)
    with pytest.raises(BinlocError, match="not a database"):
        Store(Location(sqlite_uri(tmp_path / "mlflow.db")), create=True)
    assert (tmp_path / "mlflow.db").read_text() == "notes " * 100


@pytest.mark.parametrize("uri", ["file:///tmp/mlruns", "mlruns"])
def test_a_file_store_is_refused_with_the_forms_that_work(monkeypatch, uri):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    with pytest.raises(BinlocError, match="Use sqlite:///"):
        Store.open(create=True)


@pytest.mark.parametrize("silent", [False, True])
def test_an_unreachable_server_is_reported_before_computing(own_socket, tmp_path, monkeypatch, capsys, silent):
    if silent:
        own_socket.listen()
    monkeypatch.setattr(location, "_ANSWER_SECONDS", 0.2)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://ann:secret@127.0.0.1:{own_socket.getsockname()[1]}")
    assert main(["run", "trials=1000000"]) == 2
    message = capsys.readouterr().err
    assert "does not answer" in message
    assert "secret" not in message
