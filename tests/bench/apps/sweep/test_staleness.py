"""A sweep skips a job only if nothing that decides its numbers has changed."""

import sys
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from binloc._apps.tracking import sources
from binloc._apps.tracking.sources import source_digest

pytestmark = pytest.mark.slow

READER = """
from dataclasses import dataclass
from pathlib import Path
import numpy as np
import binloc

@dataclass
class Reader(binloc.Estimator):
    text: str = ""
    path: Path | None = None
    many: list[str] = binloc.option([])
    table: dict = binloc.option({})

    def update(self, readings):
        return binloc.Belief(np.zeros(2), np.eye(2))
"""
WORLD = """
from dataclasses import dataclass
import binloc
from binloc_plugins.worlds.simulated import Simulated

@dataclass
class Mapped(Simulated):
    terrain: str = ""
"""


def computed(done):
    assert done.code == 0, done.err
    return "1 to compute" in done.err


@pytest.mark.parametrize(
    "override",
    [
        "estimator.text=data/deep/a.txt",
        "estimator.path=data/deep/a.txt",
        "estimator.many=[mine.py,data/deep/a.txt]",
        "estimator.table={near:[data/deep/a.txt]}",
        "estimator.text=data",
        "estimator.path=.",
        "scenario.world=mapped.py scenario=paper scenario.terrain=data/deep/a.txt",
    ],
)
def test_a_file_that_an_option_names_is_watched(run, write, override):
    write("reader.py", READER), write("mapped.py", WORLD), write("data/deep/a.txt", "1")
    sweep = ("-m", "estimator=reader.py", *override.split())
    assert [computed(run(*sweep)) for _ in range(2)] == [True, False]
    write("data/deep/a.txt", "2")
    assert computed(run(*sweep))


@pytest.mark.parametrize("helper", ["offsets.py", "offsets/__init__.py"])
def test_the_helpers_of_a_single_file_are_watched_however_they_are_imported(run, store, write, helper):
    def sweep():
        source_digest.cache_clear()  # As in a new process.
        for name in ("offsets", "deeper"):
            sys.modules.pop(name, None)
        return run("-m", "estimator=method/mine.py")

    late = "import offsets\n        return binloc.Belief(np.array([offsets.X, 0.0]), np.eye(2))\n        binloc"
    write("method/mine.py", Path("mine.py").read_text().replace("return binloc", late))
    write(f"method/{helper}", "from deeper import X")
    write("method/deeper.py", "X = 1")
    assert computed(sweep())
    write("method/unrelated.py", "")
    assert not computed(sweep())
    write("method/deeper.py", "X = 22")
    assert computed(sweep())
    assert store.result(store.runs()[0]).trials["estimate"][0, 0] == 22
    sys.path.remove(str(Path("method").resolve()))


def test_a_packages_data_files_are_watched(write, monkeypatch):
    write("site/weighty/__init__.py", "")
    monkeypatch.syspath_prepend("site")
    digests = set()
    for weights in "121":
        write("site/weighty/weights.npz", weights)
        source_digest.cache_clear()
        digests.add(source_digest("weighty"))
    assert len(digests) == 2


@pytest.mark.parametrize("error", ["MemoryError()", "OSError(28, 'No space left on device')"])
def test_a_job_that_ran_out_of_room_is_computed_again(run, store, write, error):
    short = f"if os.path.exists('full'):\n            raise {error}\n        return binloc"
    write("mine.py", Path("mine.py").read_text().replace("return binloc", short))
    write("full", "")
    assert (run("-m", "estimator=mine.py").code, store.runs()) == (1, [])
    Path("full").unlink()
    assert computed(run("-m", "estimator=mine.py"))
    assert store.runs()[0].metrics["failed_share"] == 0


def test_an_installed_library_is_known_by_its_list_of_files_wherever_it_is(write, monkeypatch):
    """Reading such a library, and all that it imports, can take minutes."""
    write("user_of_library.py", "import library_elsewhere")
    write("elsewhere/library_elsewhere-1.dist-info/METADATA", "Name: library_elsewhere\nVersion: 1")
    monkeypatch.setattr(sources, "_distributions", packages_distributions)
    digests = []
    for code, listed_hash in (("X = 1", "a"), ("X = 2", "a"), ("X = 2", "b")):
        write("elsewhere/library_elsewhere/__init__.py", code)
        write("elsewhere/library_elsewhere-1.dist-info/RECORD", f"library_elsewhere/__init__.py,sha256={listed_hash},5")
        for folder in (Path.cwd(), Path.cwd() / "elsewhere"):
            monkeypatch.syspath_prepend(folder)
        source_digest.cache_clear()
        digests.append(source_digest("user_of_library"))
    assert digests[0] == digests[1] != digests[2]
