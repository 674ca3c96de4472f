"""binloc list: the methods, scenarios and experiments, with their options."""

import argparse
import inspect
import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from binloc._apps.terminal import note, printable
from binloc._core.contracts import BinlocError, option_specs, unknown_choice
from binloc._core.files.yaml_file import read_yaml
from binloc._core.registry.registry import (
    CONFIG_KINDS,
    METHOD_KINDS,
    PLUGIN_KINDS,
    Entry,
    config_files,
    preset,
    registry,
)
from binloc._play.catalogue import scenario_options
from binloc._play.scenario import Scenario

_KINDS = (*PLUGIN_KINDS, *CONFIG_KINDS, "metric")


def main(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="binloc list", description="Show what can be run, with its options.")
    parser.add_argument("only", nargs="?", help=f"a kind ({', '.join(_KINDS)}), a name, or a plugin's .py file")
    only = parser.parse_args(argv).only
    wanted = {only}
    if only and only.endswith(".py"):
        wanted = {method.name for method in registry().load_file(only)}
    sections = {kind: _section(kind) for kind in _KINDS}
    if only and only.removesuffix("s") in _KINDS:
        sections = {only.removesuffix("s"): sections[only.removesuffix("s")]}
    elif only:
        names = [name for section in sections.values() for name in section]
        if not wanted & set(names):
            raise unknown_choice("kind or name", only, [*_KINDS, *names])
        sections = {kind: {n: text for n, text in found.items() if n in wanted} for kind, found in sections.items()}
    texts = ["\n".join([f"{kind}s:", *section.values()]) for kind, section in sections.items() if section]
    if only and sections.get("scenario"):
        texts.append("\n".join(["keys of a simulated scenario, with their defaults:", *_options(Scenario, "  ")]))
    print(printable("\n\n".join(texts)) or f"No {only or 'plugin'} is installed.")
    for problem in registry().problems:
        note(f"warning: {problem}")
    return 0


def _section(kind: str) -> dict[str, str]:
    if kind in CONFIG_KINDS:
        return {
            name: f"  {name}: {_purpose(kind, path)}".rstrip(": ") for name, path in sorted(config_files(kind).items())
        }
    classes = {name: _described(name, entry) for name, entry in registry().entries(kind).items()}
    files = config_files(kind) if kind in METHOD_KINDS else {}
    return classes | {name: _preset(kind, name) for name in sorted(files.keys() - classes.keys())}


def _preset(kind: str, name: str) -> str:
    try:
        options = dict(preset(kind, name) or {})
    except BinlocError as error:
        return f"  {name}: (broken) {error}"
    method = options.pop("name", "")
    return "\n".join([f"  {name}: a preset of {method}", *(f"    {key}={_shown(v)}" for key, v in options.items())])


def _shown(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=repr)


def _purpose(kind: str, path: Path) -> str:
    try:
        content = scenario_options(path) if kind == "scenario" else read_yaml(path)
    except BinlocError as error:
        return f"(broken) {error}"
    return " ".join(str(content.get("purpose", "")).split())


def _described(name: str, entry: Entry) -> str:
    origin = "" if entry.package == "binloc" else f" [{entry.package} {entry.version}]"
    summary = inspect.cleandoc(entry.value.__doc__ or "").partition("\n")[0]
    if summary.startswith(f"{getattr(entry.value, '__name__', '')}("):  # The docstring that dataclasses make up.
        summary = ""
    options = _options(entry.value, "    ") if inspect.isclass(entry.value) and hasattr(entry.value, "kind") else ()
    return "\n".join([f"  {name}{origin}: {summary}".rstrip(": "), *options])


def _options(owner: type, indent: str) -> Iterator[str]:
    for name, spec in option_specs(owner).items():
        default = _shown(spec.default)
        valid = f"({spec.valid})" if spec.limits or spec.choices else ""
        yield f"{indent}{f'{name}={default}':<26} {' '.join(filter(None, (spec.help, valid)))}".rstrip()
