"""Throwaway virtual environments, into which the real pip installs packages.

They see the dependencies of the environment that runs the tests, so nothing is downloaded. They do not
see its binloc, which they get from a wheel or from git as a user would.
"""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest


class Environment:
    def __init__(self, root, dependencies, numba_cache):
        self.root, self.folder = root / "venv", root / "work"
        self.folder.mkdir()
        venv.create(self.root, symlinks=True)
        self.packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(self.root)}))
        (self.packages / "dependencies.pth").write_text(f"{dependencies}\n")
        inherited = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "PYTEST"))}
        self.variables = inherited | {"NUMBA_CACHE_DIR": str(numba_cache)}
        self.programs = {}

    def run(self, program, *arguments, check=True):
        command = [self.programs.get(program, self.root / "bin" / program), *map(str, arguments)]
        done = subprocess.run(command, cwd=self.folder, env=self.variables, capture_output=True, text=True, timeout=900)
        assert "Traceback (most recent call last)" not in done.stderr, done.stderr
        assert not check or done.returncode == 0, done.stdout + done.stderr
        return done

    def install(self, *targets):
        self.run("python", "-m", "pip", "install", "--no-index", "--no-build-isolation", *targets)

    def leaderboard(self):
        return json.loads(self.run("binloc", "leaderboard", "--format", "json").stdout)


@pytest.fixture(scope="session")
def new_environment(tmp_path_factory):
    dependencies = tmp_path_factory.mktemp("dependencies")
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if "binloc" not in path.name:
            (dependencies / path.name).symlink_to(path)
    return lambda: Environment(tmp_path_factory.mktemp("user"), dependencies, tmp_path_factory.mktemp("numba"))


@pytest.fixture(scope="session")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, repository]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="session")
def environment_with_wheel(new_environment, wheel):
    """Shared, so that the kernels are compiled once."""
    environment = new_environment()
    environment.install(wheel)
    return environment


@pytest.fixture(scope="session")
def warm_program(environment_with_wheel, warm_binloc):
    return warm_binloc(environment_with_wheel.root / "bin" / "python", environment_with_wheel.variables) / "binloc"


@pytest.fixture
def user(environment_with_wheel, tmp_path):
    """binloc installed from its wheel, no plugins, and an empty folder to work in."""
    environment = environment_with_wheel
    environment.folder, environment.programs = tmp_path, {}
    before = set(environment.packages.glob("*.dist-info"))
    yield environment
    if added := set(environment.packages.glob("*.dist-info")) - before:
        environment.run("python", "-m", "pip", "uninstall", "--yes", *(path.name.split("-")[0] for path in added))
