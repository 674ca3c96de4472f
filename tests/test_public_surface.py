"""What a release offered must stay. `public_surface.txt` lists it: lines are added, and never removed."""

import contextlib
import dataclasses
import importlib
import inspect
import io
import re
from pathlib import Path

import yaml

import binloc
import binloc_conf
import binloc_plugins
from binloc._apps.cli import COMMANDS, main
from binloc._core.contracts.options import option_specs
from binloc._core.registry import hooks
from binloc._core.registry.registry import CONFIG_KINDS, METHOD_KINDS, PLUGIN_KINDS, registry

PINNED = Path(__file__).with_name("public_surface.txt")
MODULES = ("binloc", "binloc.kernels", "binloc.theory", "binloc.field", "binloc.gym", "binloc.testing")


def arguments(name, function):
    """A line for each argument, so that adding an optional one adds a line and changes none."""
    yield name
    for place, argument in enumerate(p for p in inspect.signature(function).parameters.values() if p.name != "self"):
        position = "keyword" if argument.kind in (argument.KEYWORD_ONLY, argument.VAR_KEYWORD) else place
        yield f"{name}({argument.name}) {position}{'' if argument.default is argument.empty else ' optional'}"


def members(name, owner):
    ours = [base for base in owner.__mro__ if base.__module__.startswith("binloc")]
    yield from arguments(name, owner.__init__) if any("__init__" in vars(base) for base in ours) else [name]
    fields = {field.name for field in dataclasses.fields(owner)} if dataclasses.is_dataclass(owner) else set()
    for key in fields.union(*map(vars, ours)):
        if not key.startswith("_"):
            member = getattr(owner, key, None)
            yield from (
                arguments(f"{name}.{key}", member)
                if inspect.isfunction(member) or inspect.ismethod(member)
                else [f"{name}.{key}"]
            )


def python_names():
    for module in map(importlib.import_module, MODULES):
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            if inspect.isclass(value):
                yield from members(name, value)
            else:
                yield from arguments(name, value) if inspect.isfunction(value) else [name]
    yield from (f"hook {name}" for name in vars(hooks) if name.startswith("binloc_"))


def commands():
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as page, contextlib.suppress(SystemExit):
            main([command, "--help"])
        usage = page.getvalue().split("\n\n")[0]
        yield f"command {command}"
        flags = re.findall(
            r"(?:^  |, |\[)(--?[a-z][\w-]*)", usage + page.getvalue().partition("options:")[2], re.MULTILINE
        )
        yield from (f"command {command} {flag}" for flag in flags)


def config_keys():
    root = yaml.safe_load(Path(binloc_conf.__file__).with_name("config.yaml").read_text())
    yield from (f"key {key}" for key in root if key != "defaults")
    yield from (f"key scenario.{key}" for key in ("world", "kind"))
    for world in binloc_plugins.binloc_worlds():
        yield from (f"key scenario.{key}" for key in option_specs(world))
    for kind in (*PLUGIN_KINDS, *CONFIG_KINDS):
        for name, entry in registry().entries(kind).items():
            if entry.package == "binloc":
                yield f"{kind} {name}"
                yield from (
                    f"{kind} {name}.{key}" for key in (option_specs(entry.value) if kind in METHOD_KINDS else ())
                )


def surface():
    result = binloc.run(binloc.load_scenario("paper", rounds=1), trials=1)
    recorded = [f"metric {name}" for name in result.metrics] + [f"column {name}" for name in result.trials]
    return {*python_names(), *commands(), *config_keys(), *recorded}


def test_the_public_surface_is_exactly_what_is_pinned():
    pinned, offered = set(PINNED.read_text().splitlines()), surface()
    assert sorted(pinned - offered) == [], "users may rely on these"
    assert sorted(offered - pinned) == [], "make these private, or pin them for good"


def test_the_docs_name_every_public_python_name(repository):
    docs = "".join(page.read_text(encoding="utf-8") for page in (repository / "docs").glob("*.md"))
    names = [name for module in MODULES for name in importlib.import_module(module).__all__]
    assert [name for name in names if not re.search(rf"\b{name}\b", docs)] == []
