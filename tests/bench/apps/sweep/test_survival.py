import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path

import pytest

from binloc._apps.tracking.store import Store

pytestmark = pytest.mark.slow
COMMAND = (sys.executable, "-m", "binloc", "run", "trials=3", "scenario.rounds=5")
COUNTING = """def update(self, readings):
        self.calls = getattr(self, "calls", 0) + 1
        if self.calls == 5:
            with open("computed.txt", "a") as file:
                print(self.x, file=file)"""


def start(*overrides, cwd="."):
    # A shell makes its background jobs ignore Ctrl-C, and the command would inherit that.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(
        [*COMMAND, *overrides], cwd=cwd, stderr=subprocess.PIPE, text=True, start_new_session=True, preexec_fn=heed
    )


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)


def trials_computed():
    return Path("computed.txt").read_text().split() if Path("computed.txt").exists() else []


def board(binloc_command, folder):
    rows = json.loads(binloc_command("leaderboard", "--format", "json", cwd=folder).stdout)
    return [(row["estimator"], row["rms_error"], row["median_error"]) for row in rows]


def test_eight_processes_that_create_one_store_at_once_all_rank(write):
    processes = [start(f"estimator.cells={cells}") for cells in range(5, 13)]
    messages = [process.communicate()[1] for process in processes]
    assert [process.returncode for process in processes] == [0] * 8, messages
    assert sorted(run.settings["estimator"]["cells"] for run in Store.open().runs()) == list(range(5, 13))


def test_a_sweep_killed_at_several_points_ends_as_an_undisturbed_one(binloc_command, write):
    for name in ("mine.py", "calm/mine.py"):
        write(name, Path("mine.py").read_text().replace("def update(self, readings):", COUNTING, name == "mine.py"))
    sweep = ("-m", "estimator=./mine.py", "estimator.x=range(12)")
    moments = [
        Path("results/.mlflow.db.draft").exists,
        lambda: len(trials_computed()) >= 2 * 3 + 1,
        lambda: len(trials_computed()) >= 6 * 3,
        lambda: len(list(Path("results/artifacts").iterdir())) >= 9,
    ]
    for moment in moments:
        with start(*sweep) as process:
            wait_until(moment, process)
            os.killpg(process.pid, signal.SIGKILL)
    for folder in (".", "calm"):
        binloc_command(*COMMAND[3:], *sweep, cwd=folder)
    assert len(Store.open().runs()) == 12
    assert board(binloc_command, ".") == board(binloc_command, "calm")
    assert sum(count > 3 for count in Counter(trials_computed()).values()) <= len(moments) - 1


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_never_ranks_and_leaves_no_process(store, write, sent):
    write("mine.py", Path("mine.py").read_text().replace("time.sleep(600)", "open('began', 'w'), time.sleep(600)"))
    with start("estimator=./mine.py", "estimator.fault=hang") as process:
        wait_until(Path("began").exists, process)
        process.send_signal(sent)
        message = process.communicate(timeout=60)[1]  # Returns only when the worker has closed the pipe too.
    assert process.returncode != 0
    assert "Traceback" not in message
    assert store.runs() == []
