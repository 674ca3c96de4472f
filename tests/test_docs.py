"""The docs build, and their examples work.

Each page's `sh` and `python` blocks run in order, in an empty folder. A block with a title is a file.
"""

import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def steps(page):
    """The page as Python statements."""
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            yield f"_write({title!r}, {text!r})"
        elif language == "sh":
            yield f"_subprocess.run(['bash', '-euo', 'pipefail', '-c', {text!r}], check=True)"
        elif language == "python":
            yield text


PREAMBLE = """
import pathlib as _pathlib, subprocess as _subprocess
def _write(name, text):
    _pathlib.Path(name).parent.mkdir(parents=True, exist_ok=True)
    _pathlib.Path(name).write_text(text)
"""


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if any(steps(page))], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, warm_folder):
    """The README's commands go through the installed program, as a new user's do."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "page.py").write_text("\n".join([PREAMBLE, *steps(page)]), encoding="utf-8")
    programs = [*[warm_folder] * (page.name != "README.md"), Path(sys.executable).parent, os.environ["PATH"]]
    path = os.pathsep.join(map(str, programs))
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_gap_is_left_to_fill(page):
    assert re.findall(r"@@\w+|TODO", page.read_text(encoding="utf-8")) == []


def pages_in(entry):
    if isinstance(entry, str):
        return [entry]
    return [page for part in (entry.values() if isinstance(entry, dict) else entry) for page in pages_in(part)]


def test_the_navigation_has_every_page_once():
    navigation = yaml.safe_load((ROOT / "mkdocs.yml").read_text(encoding="utf-8"))["nav"]
    assert sorted(pages_in(navigation)) == sorted(page.name for page in (ROOT / "docs").glob("*.md"))


def built_site(folder):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return {page.name: page.read_text(encoding="utf-8") for page in folder.glob("*.html")}


@pytest.mark.slow
def test_the_site_builds_strictly_and_is_whole_offline(tmp_path):
    site = built_site(tmp_path)
    for name, page in site.items():
        assert re.findall(r"<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)=.(?:https?:)?//[^>]*", page) == [], name
        prose = re.sub(r"<(code|script)\b.*?</\1>", "", page, flags=re.DOTALL)
        assert re.findall(r".{0,40}(?:\$|\\[a-z]{2}).{0,40}", prose) == [], f"{name} shows LaTeX as text"
    assert "<mfrac>" in site["scenarios.html"]
    modules = map(importlib.import_module, ("binloc", "binloc.kernels", "binloc.theory", "binloc.field", "binloc.gym"))
    names = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    described = set(re.findall(r'id="(binloc\.[\w.]+)"', site["api.html"]))
    assert sorted(names - described) == ["binloc.Array", "binloc.hookimpl"], "these two have no docstring to show"
