"""What helps a method's author: the place of a failure, debugging, diagnostics and shared set-up."""

import errno
import inspect
import os
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import pytest

import binloc
from binloc._play.pool import guarded

BRIEF = binloc.load_scenario("paper", rounds=3)
HERE = binloc.Belief([0, 0], np.eye(2))


class Unlucky(binloc.Estimator):
    def update(self, readings):
        return np.linalg.inv(np.zeros((2, 2))) if self.rng.random() < 0.1 else HERE


class Misshapen(binloc.Planner):
    def waypoints(self, belief, team):
        return [1.0]


def line_of(function, offset=0):
    return f"test_authors.py:{inspect.getsourcelines(function)[1] + offset}"


def test_a_failure_names_its_trial_and_the_line_of_the_plugin():
    with pytest.warns(UserWarning, match="trials failed") as caught:
        result = binloc.run(BRIEF, Unlucky, trials=20)
    first = result.trials["failed"].argmax()
    assert f"Trial {first} at {line_of(Unlucky.update, 1)}: LinAlgError: Singular matrix" in str(caught[0].message)
    with pytest.warns(UserWarning, match=f"Trial 0 at {line_of(Misshapen.waypoints)}: .*has shape"):
        binloc.run(BRIEF, planner=Misshapen, trials=1)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_machine_that_runs_out_of_room_fails_the_run_and_not_the_method(error, workers):
    class Hungry(binloc.Estimator):
        def update(self, readings):
            raise RuntimeError("could not save") from error

    with pytest.raises(binloc.BinlocError, match="ran out of room"):
        binloc.run(BRIEF, Hungry, trials=2, workers=workers)


class Counting(binloc.Estimator):
    def update(self, readings):
        self.seen = getattr(self, "seen", 0) + len(readings)
        self.report(seen=self.seen)
        if self.seen == 12 and self.rng.random() < 0.3:
            raise ValueError
        return HERE


class Wandering(binloc.BatchPlanner):
    def waypoints(self, belief, team):
        self.report(east=team.position[:, 0, 0])
        return team.position


def test_diagnostics_become_columns_and_metrics_and_a_failed_trial_has_none():
    with pytest.warns(UserWarning, match="trials failed"):
        result = binloc.run(BRIEF, Counting, Wandering, trials=12, workers=2)
    np.testing.assert_array_equal(result.trials["estimator_seen"], np.where(result.trials["failed"], np.nan, 12))
    assert (result.metrics["estimator_seen"], result.metrics["planner_east"]) == (12, 25)


@pytest.mark.parametrize("diagnostic", [{"text": "high"}, {"many": [1, 2]}, {"a=b": 1}])
def test_a_diagnostic_that_is_not_one_named_number_is_refused(diagnostic):
    class Chatty(binloc.Estimator):
        def update(self, readings):
            self.report(**diagnostic)
            return HERE

    with pytest.raises(binloc.BinlocError, match="be one number for each trial"):
        binloc.run(BRIEF, Chatty, trials=2)


def test_shared_set_up_is_built_once_for_each_choice_of_options_and_never_copied():
    built, seen = [], set()

    @dataclass
    class Heavy(binloc.Estimator):
        size: int = binloc.option(3)

        @binloc.shared
        def network(self):
            built.append(self.size)
            return {"weights": np.ones(self.size), "lock": threading.Lock()}

        def update(self, readings):
            seen.add(id(self.network))
            self.report(writeable=self.network["weights"].flags.writeable, size=len(self.network["weights"]))
            return HERE

    used = Heavy()
    assert used.network["lock"].acquire()
    for method in (used, Heavy(), used.replace(size=5)):
        metrics = binloc.run(BRIEF, method, trials=40).metrics
        assert (metrics["estimator_writeable"], metrics["estimator_size"]) == (0, method.size)
    assert (built, len(seen)) == ([3, 5], 2)


@pytest.mark.parametrize("how", ["child", "own session", "orphan"])
def test_a_process_that_a_plugin_started_ends_with_its_job(tmp_path, how):
    note = tmp_path / "pid"
    sleeper = [sys.executable, "-S", "-c", "import time; time.sleep(60)"]

    def hang():
        if how == "orphan":
            subprocess.run(["sh", "-c", f'"$@" & echo $! > {note}', "sh", *sleeper], check=True)
        else:
            note.write_text(str(subprocess.Popen(sleeper, start_new_session=how == "own session").pid))
        time.sleep(60)

    with pytest.raises(binloc.BinlocError, match="time limit"):
        guarded(hang, 2)
    deadline, pid = time.monotonic() + 20, int(note.read_text())
    while (alive := is_running(pid)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not alive


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("function", "cause"), [(sys.exit, "exit code 0"), (Path("/absent").read_text, "FileNotFound")]
)
def test_a_guarded_function_that_exits_or_raises_is_named(function, cause):
    assert guarded(os.getppid, None) == os.getpid()
    with pytest.raises(binloc.BinlocError, match=f"mine.*{cause}"):
        guarded(function, None, "mine")
