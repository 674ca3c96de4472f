import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import binloc
from binloc._apps.sweep import rehearsal
from binloc._core.registry.registry import registry

pytestmark = pytest.mark.slow

FLAKY = """
import logging, os
import numpy as np
import binloc

class Flaky(binloc.Estimator):
    def start(self, problem, rng):
        self.unlucky = rng.random() < 0.4
        logging.getLogger(__name__).info("starting in process %d", os.getpid())

    def update(self, readings):
        if self.unlucky:
            raise ZeroDivisionError("unlucky")
        return binloc.Belief(np.zeros(2), np.eye(2))
"""
STOPS = {"exits": "import sys; sys.exit(0)", "dies": "import os; os._exit(0)", "hangs": "import time; time.sleep(600)"}


@pytest.fixture
def flaky(write):
    write("flaky.py", FLAKY)
    with pytest.warns(UserWarning, match="trials failed"):
        failed = binloc.run(binloc.load_scenario("paper", rounds=2), "flaky.py", trials=8).trials["failed"]
    assert 0 < failed.sum() < 8
    return int(np.argmax(failed))


@pytest.mark.parametrize(
    "form", ["jobs: [estimator=flaky.py, estimator=sir]", "hydra: {sweeper: {params: {estimator: 'sir,flaky.py'}}}"]
)
def test_the_printed_command_replays_the_failed_trial_and_stops_at_its_exception(run, cli, store, write, flaky, form):
    write("experiment/both.yaml", form)
    message = run("experiment=both", "trials=8").err
    assert f"Trial {flaky} at flaky.py:13" in message
    _, *command = shlex.split(message.partition("to see the cause, run: ")[2].splitlines()[0])
    assert f"trial={flaky}" in command
    with pytest.raises(ZeroDivisionError, match="unlucky"):
        cli(*command)
    assert len(store.runs()) == 2


def test_debug_runs_here_without_a_bar_or_a_launcher_and_leaves_nothing(cli, write):
    write("calm.py", FLAKY.replace("0.4", "0"))
    for sweep in ([], ["-m", "seed=0,1", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "shards=2"]):
        done = cli("run", "estimator=calm.py", "trials=2", "scenario.rounds=2", "workers=2", "debug=true", *sweep)
        assert done.code == 0, done.err
        assert {line.split()[-1] for line in done.err.splitlines() if "starting" in line} == {str(os.getpid())}
        assert "%|" not in done.err
    assert sorted(os.listdir()) == ["calm.py", "mine.py"]


def test_debug_from_python_raises_the_methods_own_exception(flaky):
    with pytest.raises(ZeroDivisionError):
        binloc.run(binloc.load_scenario("paper", rounds=2), "flaky.py", trials=8, debug=True)


def test_debug_shows_where_a_plugin_file_failed_to_load(cli, write):
    write("broken.py", "def helper():\n    return 1 / 0\nhelper()")
    assert 'broken.py", line 2, in helper' in cli("run", "estimator=broken.py", "debug=true").err


def test_a_breakpoint_takes_commands(write):
    write("mine.py", Path("mine.py").read_text().replace("return binloc", "breakpoint()\n        return binloc"))
    command = [sys.executable, "-m", "binloc", "run", "estimator=mine.py", "estimator.x=21", "debug=true"]
    done = subprocess.run(command, input="p 2 * self.x\nquit\n", capture_output=True, text=True)
    assert "(Pdb) 42.0" in done.stdout
    assert done.returncode != 0
    assert os.listdir() == ["mine.py"]


def test_one_trial_is_that_of_the_whole_run_and_is_not_stored(run, store):
    error = binloc.run(binloc.load_scenario("paper", rounds=10), trials=8).trials["error"][7]
    assert f"rms_error {error:.4g} " in " ".join(run("trial=7").out.split())
    assert store.runs() == []


def test_what_a_plugin_logs_in_workers_is_shown_and_kept(store, write, capfd):
    from binloc._apps.cli import main

    write("calm.py", FLAKY.replace("0.4", "0"))
    assert main(["run", "estimator=calm.py", "trials=2", "scenario.rounds=2", "workers=2", "hydra.run.dir=out"]) == 0
    out, err = capfd.readouterr()
    for text in (err, Path("out/binloc.log").read_text()):
        assert len({line.split()[-1] for line in text.splitlines() if "[calm][INFO] - starting" in line}) == 2
    assert "starting" not in out


@pytest.mark.parametrize("when", ["imported", "constructed"])
def test_a_plugin_that_stops_before_its_job_fails_by_name_and_the_others_run(run, store, write, monkeypatch, when):
    monkeypatch.setattr(rehearsal, "LEAST_SECONDS", 3)
    for name, code in STOPS.items():
        body = FLAKY.replace("Flaky", name.title())
        write(f"{name}.py", f"{code}\n{body}" if when == "imported" else f"{body}\n    def __post_init__(self): {code}")
    done = run("-m", "estimator=exits.py,dies.py,hangs.py,grid_bayes", "estimator.cells=5", "time_limit=3")
    assert (done.code, len(store.runs())) == (1, 1), done.err
    errors = [line for line in done.err.splitlines() if line.startswith("binloc: error:")]
    for name, cause, line in zip(STOPS, ("SystemExit", "exit code 0", "time limit"), errors, strict=True):
        assert f"{name}.py" in line
        assert cause in line


def test_an_installed_package_that_dies_on_import_is_skipped(run, write, monkeypatch):
    write("site/fatal-1.0.dist-info/METADATA", "Name: fatal\nVersion: 1.0\n")
    write("site/fatal-1.0.dist-info/entry_points.txt", "[binloc]\nfatal = fatal_module\n")
    write("site/fatal_module.py", STOPS["dies"])
    monkeypatch.syspath_prepend("site")
    registry.cache_clear()
    done = run()
    assert (done.code, "Plugin package fatal was skipped" in done.err) == (0, True)
