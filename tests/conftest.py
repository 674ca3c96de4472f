import gc
import os
import shlex
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from binloc._apps.tracking.location import Location, sqlite_uri
from binloc._apps.tracking.store import Store
from binloc._core.registry.registry import registry

os.environ.update(
    MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="true", RAY_USAGE_STATS_ENABLED="0", SE_AVOID_STATS="true"
)
# Tests run side by side, so a library's threads would only wait for each other.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
threadpool_limits(1)
# As the command does: the libraries make a million lasting objects, and searching them for cycles takes seconds.
gc.set_threshold(100_000)
os.environ.pop("MLFLOW_TRACKING_URI", None)
settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(autouse=True, scope="module")
def forget_plugin_files():
    """A plugin file stays registered in its process, where its name would clash with another module's."""
    yield
    registry.cache_clear()


@pytest.fixture(scope="session")
def repository():
    return ROOT


@pytest.fixture(scope="session")
def empty_results(tmp_path_factory):
    """Creating a store takes seconds, so tests copy this one."""
    folder = tmp_path_factory.mktemp("results")
    Store(Location(sqlite_uri(folder / "mlflow.db")), create=True)
    return folder


@pytest.fixture(scope="session")
def field_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the measured data sets are not distributed with binloc, and ../shared/data is absent")
    return folder


@pytest.fixture(scope="session")
def warm_folder(warm_binloc):
    return warm_binloc(sys.executable, os.environ)


@pytest.fixture(scope="session")
def binloc_command(warm_folder):
    """Runs the real command in a new process. Unless `check` is false it must succeed; it never shows a traceback."""

    def run(*arguments, cwd, env=None, check=True, timeout=900, warm=True):
        program = [warm_folder / "binloc"] if warm else [sys.executable, "-m", "binloc"]
        command = [*program, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=cwd, env=os.environ | (env or {}), capture_output=True, text=True, timeout=timeout
        )
        assert "Traceback (most recent call last)" not in done.stderr, done.stderr
        assert not check or done.returncode == 0, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def warm_binloc():
    """Gives, for a Python and its environment, a folder with a program `binloc` that starts at once."""
    script = str(ROOT / "tests" / "warm_binloc.py")

    def start(python, environment):
        # A socket's path must be short, and pytest's folders are not.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        command = [python, "-P", script, "serve", folder / "socket"]
        server = stack.enter_context(subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE))
        stack.callback(server.terminate)
        assert server.stdout.readline() == b"ready\n"
        asking = shlex.join([sys.executable, "-SP", script, str(folder / "socket")])
        (folder / "binloc").write_text(f'#!/bin/sh\nexec {asking} "$@"\n')
        (folder / "binloc").chmod(0o755)
        return folder

    with ExitStack() as stack:
        yield start
