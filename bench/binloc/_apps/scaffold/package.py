"""Fills the templates, and writes the package whole or not at all."""

import re
import shutil
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template

from binloc._core.contracts import BinlocError
from binloc._core.registry.registry import hook_name, registry, require_plain_name

# On a command line these are values, not names.
_RESERVED = ("none", "null", "true", "false", "inf", "nan")
# The kinds that the usual test, that the source is found, would say nothing about.
_OWN_TESTS = {"world": "test_world", "fusion": "test_fusion"}


def write_package(name: str, kind: str) -> Path:
    """Write the package into a new folder called `name`."""
    require_plain_name(kind, name)
    words = re.findall(r"[A-Za-z0-9]+", name)
    module = "_".join(["binloc", *words]).lower()
    if "".join(words).lower() in _RESERVED:
        raise BinlocError(f"The name {name} is reserved. Choose another.")
    if entry := registry().entries(kind).get(name) or registry().entries(config_key(kind)).get(name):
        raise BinlocError(f"The {kind} name {name} is taken by {entry.package}. Choose another.")
    if find_spec(module):
        raise BinlocError(
            f"The package would be imported as {module}, which is already installed. Choose another name."
        )
    fields = {
        "name": name,
        "kind": kind,
        "overrides": overrides(kind, name),
        "hook": hook_name(kind),
        "module": module,
        "distribution": module.replace("_", "-"),
        "class_name": "".join(word[0].upper() + word[1:] for word in words),
    }
    templates = {
        "pyproject.toml": "pyproject",
        "README.md": "readme",
        f"src/{module}/__init__.py": "hooks",
        f"src/{module}/{kind}.py": kind,
        f"tests/test_{module}.py": _OWN_TESTS.get(kind, "test"),
    }
    folder = Path(name)
    _write_all(folder, {path: _filled(template, fields) for path, template in templates.items()})
    return folder


def config_key(kind: str) -> str:
    """A world is played as the scenario of its own name."""
    return "scenario" if kind == "world" else kind


def overrides(kind: str, name: str) -> str:
    """What `binloc run` needs to use the plugin. A fusion rule is idle where the team has a centre."""
    return f"{'scenario=no_centre ' if kind == 'fusion' else ''}{config_key(kind)}={name}"


def _filled(template: str, fields: dict[str, str]) -> str:
    text = files(__package__).joinpath("templates", f"{template}.txt").read_text(encoding="utf-8")
    return Template(text).substitute(fields)


def _write_all(folder: Path, texts: dict[str, str]) -> None:
    try:
        folder.mkdir()
        try:
            for path, text in texts.items():
                (folder / path).parent.mkdir(parents=True, exist_ok=True)
                (folder / path).write_text(text, encoding="utf-8")
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
    except FileExistsError:
        raise BinlocError(f"{folder} already exists here. Choose another name, or move it away.") from None
    except OSError as error:
        raise BinlocError(f"Cannot write {folder}: {error.strerror}. Run this in another folder.") from None
