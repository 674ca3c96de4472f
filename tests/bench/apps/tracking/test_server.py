import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress

import numpy as np
import pytest

import binloc
from binloc._apps.tracking.location import Location, sqlite_uri
from binloc._apps.tracking.store import Store

pytestmark = pytest.mark.slow
WAITING = """
import os, time
import numpy as np
import binloc

class Waiting(binloc.Estimator):
    def update(self, readings):
        open("began", "w").close()
        while not os.path.exists("go"):
            time.sleep(0.05)
        return binloc.Belief(np.zeros(2), np.eye(2))
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def serving(command, port, folder):
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_MODEL_CATALOG_URI": ""}
    command = [sys.executable, "-m", *command, "--port", str(port)]
    with subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True) as server:
        try:
            while True:
                assert server.poll() is None
                with suppress(OSError), urllib.request.urlopen(f"http://127.0.0.1:{port}/health", timeout=60):
                    break
                time.sleep(0.3)
            yield server
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGKILL)


def test_a_real_server_is_a_shared_store_and_results_outlive_its_absence(binloc_command, tmp_path):
    home, work, port = tmp_path / "server", tmp_path / "work", free_port()
    home.mkdir(), work.mkdir()
    (work / "waiting.py").write_text(WAITING)
    command = ["mlflow", "server", "--host", "127.0.0.1", "--workers", "1", "--backend-store-uri", "sqlite:///m.db"]
    shared = {"MLFLOW_TRACKING_URI": f"http://127.0.0.1:{port}"}
    sweep = ("run", "-m", "trials=3", "scenario.rounds=4", "estimator=grid_bayes,waiting.py", "seed=0,1")
    with serving(command, port, home):
        job = subprocess.Popen(
            [sys.executable, "-m", "binloc", *sweep],
            cwd=work,
            env=os.environ | shared,
            stderr=subprocess.PIPE,
            text=True,
        )
        while not (work / "began").exists():
            assert job.poll() is None, job.stderr.read()
            time.sleep(0.1)
    (work / "go").touch()
    message = job.communicate()[1]
    assert job.returncode == 1
    assert "2 finished, 2 kept on disk" in message
    assert "binloc upload" in message
    assert f"127.0.0.1:{port}: [Errno 111] Connection refused" in message
    assert "Traceback" not in message

    with serving(command, port, home):
        assert "0 to compute" in binloc_command(*sweep, "seed=0", cwd=work, env=shared).stderr
        assert len(binloc_command("upload", cwd=work, env=shared).stdout.splitlines()) == 1
        store = Store(Location(shared["MLFLOW_TRACKING_URI"]))
        runs = {(run.settings["estimator"]["name"], run.settings["seed"]): run for run in store.runs()}
        assert len(runs) == len(store.runs()) == 4
        expected = binloc.run(binloc.load_scenario("paper", rounds=4), trials=3)
        np.testing.assert_equal(store.result(runs["grid_bayes", 0]).trials, expected.trials)
        np.testing.assert_equal(store.scores(runs["grid_bayes", 0]), expected.trials["error"])
    assert [path for path in (work / "results").rglob("*") if path.is_file() and "sweeps" not in path.parts] == []


def test_ui_serves_the_runs_and_artifacts_of_a_moved_store(tmp_path, result):
    run_id = Store(Location(sqlite_uri(tmp_path / "first" / "mlflow.db")), create=True).log(result)
    (tmp_path / "first").rename(tmp_path / "results")
    port = free_port()
    with serving(["binloc", "ui"], port, tmp_path):
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/api/2.0/mlflow/runs/get?run_id={run_id}") as reply:
            assert json.load(reply)["run"]["info"]["run_name"] == "grid_bayes + static on paper"
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/get-artifact?run_id={run_id}&path=run.json") as reply:
            assert json.load(reply)["settings"] == result.settings
    assert os.listdir(tmp_path) == ["results"]
