import os
import subprocess
import sys

import pytest

KERNEL = """
from binloc.kernels import kernel
from mine.helpers import scaled

@kernel()
def answer(x):
    return scaled(x)
"""
HELPERS = """
from binloc.kernels import inner
from mine.constants import FACTOR

@inner
def scaled(x):
    return FACTOR * x + {offset}
"""
ASK = "from mine.kernels import answer; print(answer(1), sum(answer.stats.cache_hits.values()))"


def asked(folder, **environment):
    own = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | environment
    return subprocess.run([sys.executable, "-c", ASK], cwd=folder, env=own, capture_output=True, text=True, check=True)


def write(folder, factor, offset):
    (folder / "mine").mkdir(exist_ok=True)
    (folder / "mine" / "helpers.py").write_text(HELPERS.format(offset=offset))
    (folder / "mine" / "constants.py").write_text(f"FACTOR = {factor}")
    if not (folder / "mine" / "kernels.py").exists():
        (folder / "mine" / "kernels.py").write_text(KERNEL)


@pytest.mark.slow
def test_a_kernel_is_kept_until_a_helper_or_a_constant_in_another_file_changes(tmp_path):
    printed = []
    for factor, offset in ((2, 0), (2, 0), (2, 1), (5, 1)):
        write(tmp_path, factor, offset)
        printed.append(asked(tmp_path).stdout.split())
    assert printed == [["2", "0"], ["2", "1"], ["3", "0"], ["6", "0"]]


@pytest.mark.slow
def test_with_nowhere_to_keep_it_a_kernel_runs_with_one_note(tmp_path):
    write(tmp_path, 2, 0)
    (blocked := tmp_path / "mine" / "__pycache__").write_text("a file, in which no folder can be made")
    done = asked(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked), NUMBA_CACHE_DIR="")
    assert done.stdout.split() == ["2", "0"]
    assert [line for line in done.stderr.splitlines() if "NUMBA_CACHE_DIR" in line] == done.stderr.splitlines() != []


@pytest.mark.slow
def test_the_program_says_when_it_compiles_and_only_then(tmp_path):
    write(tmp_path, 2, 0)
    script = f"import sys; from binloc._apps.cli import main; sys.argv[1:] = ['--version']; main(); {ASK}"
    done = [subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True) for _ in "12"]
    assert [(own.returncode, own.stderr.count("binloc: compiling")) for own in done] == [(0, 1), (0, 0)]
