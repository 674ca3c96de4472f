import os
import shutil
import textwrap
from types import SimpleNamespace

import pytest

from binloc._apps.cli import main
from binloc._apps.tracking.store import Store
from binloc._core.registry.registry import registry

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1400,2000"
)


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    webdriver = pytest.importorskip("selenium.webdriver")
    program, driver = shutil.which("chromium") or shutil.which("google-chrome"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs Chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    for flag in [*FLAGS.split(), f"--user-data-dir={tmp_path_factory.mktemp('chromium')}", *as_root]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


PLUGIN = """
import os, time
from dataclasses import dataclass
import numpy as np
import binloc

@dataclass
class Mine(binloc.Estimator):
    x: float = binloc.option(0.0, "Where it says the source is.")
    fault: str = "none"

    def require(self, problem):
        if self.fault == "refuse":
            raise binloc.NotApplicable("mine needs a calm day.")
        if self.fault == "setup":
            raise KeyError("oops")

    def update(self, readings):
        if self.fault == "hang":
            time.sleep(600)
        if self.fault == "exit":
            os._exit(3)
        if self.fault == "stop":
            raise binloc.BinlocError("mine gives up.")
        if self.fault == "raise":
            raise ZeroDivisionError
        return binloc.Belief(np.array([self.x, 0.0]), np.eye(2))
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes files in an empty working directory, which holds the plugin file mine.py."""

    def write_file(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(textwrap.dedent(text))

    monkeypatch.chdir(tmp_path)
    write_file("mine.py", PLUGIN)
    yield write_file
    registry.cache_clear()


@pytest.fixture
def cli(write, capsys):
    """Runs a command in this process."""

    def call(*arguments):
        capsys.readouterr()
        code = main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return call


@pytest.fixture
def store(write, empty_results, tmp_path):
    shutil.copytree(empty_results, tmp_path / "results")
    return Store.open()
