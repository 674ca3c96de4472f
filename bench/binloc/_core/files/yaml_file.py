"""Reads a YAML or JSON mapping, without YAML 1.1's traps: `no` is text, `1e-3` a number and `010` is ten."""

import json
import re
import unicodedata
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any, ClassVar

import yaml

from binloc._core.contracts import BinlocError
from binloc._core.files.text import MEGABYTE, as_utf8, read_bytes

MAX_BYTES = 10 * MEGABYTE
_MAX_VALUES = 2_000_000
_TAG = "tag:yaml.org,2002:"
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]+(_[0-9]{3})*",
    "float": r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|\.(inf|Inf|INF))|\.(nan|NaN|NAN)",
    "merge": "<<",
}
_PASTED = str.maketrans({"\N{NO-BREAK SPACE}": " ", "\N{NARROW NO-BREAK SPACE}": " ", "\N{MINUS SIGN}": "-"})


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[Any] = {  # type: ignore[misc]
        None: [(_TAG + tag, re.compile(f"(?:{pattern})$")) for tag, pattern in _SCALARS.items()]
    }

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        seen: set[Hashable] = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                continue
            if key.value in seen:
                raise yaml.MarkedYAMLError(None, None, f"{key.value} is given twice. Keep one", key.start_mark)
            if node.flow_style and key.value.isdigit() and value.value == "":
                raise yaml.MarkedYAMLError(None, None, "write decimals with a point, not a comma", key.start_mark)
            seen.add(key.value)
        return node


_Loader.add_constructor(_TAG + "int", lambda loader, node: int(node.value))


def read_yaml(path: Path) -> dict[str, Any]:
    text = _tidied(as_utf8(read_bytes(path, MAX_BYTES), path).decode())
    try:
        content = _parsed(text)
    except yaml.MarkedYAMLError as error:
        raise BinlocError(_explained(error, text, path)) from None
    except RecursionError:
        raise BinlocError(f"{path} is nested too deeply. Flatten it.") from None
    except (yaml.YAMLError, ValueError, TypeError) as error:
        raise BinlocError(f"Cannot read {path}: {' '.join(str(error).split())}") from None
    if content is None:
        raise BinlocError(f"{path} is empty. It must hold 'key: value' lines.")
    if not isinstance(content, dict) or not all(isinstance(key, str) for key in content):
        raise BinlocError(f"{path} must hold 'key: value' lines, with a space after each colon.")
    _require_small(content, path)
    return content


def parse_value(text: str) -> Any:
    """One value as a YAML file would give it, such as a number or a list; failing that, the text."""
    try:
        return yaml.load(text, _Loader)
    except yaml.YAMLError:
        return text


def _tidied(text: str) -> str:
    """Undo what pasting does to a file, keeping its line numbers."""
    text = re.sub(r"\r\n?", "\n", unicodedata.normalize("NFC", text).translate(_PASTED))
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    return "\n".join(re.sub(r"(?<=[:,])\t+|\t+(?=#)", " ", line.rstrip(" \t")) for line in text.split("\n"))


def _parsed(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError:
        return yaml.load(text, _Loader)


def _without_repeats(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise ValueError(f"{key} is given twice. Keep one.")
        mapping[key] = value
    return mapping


def _explained(error: yaml.MarkedYAMLError, text: str, path: Path) -> str:
    mark = error.problem_mark or error.context_mark
    number = mark.line if mark else 0
    lines = text.split("\n")
    if "'\\t'" in str(error.problem):
        cause = "YAML does not allow a tab here. Use spaces"
    elif lines[0].startswith("//"):
        number, cause = 0, "a comment must start with #, not //"
    else:
        cause = ", ".join(filter(None, (error.context, error.problem)))
    shown = lines[number].strip()[:60] if number < len(lines) else ""
    return f"{path}, line {number + 1}: {cause}." + (f" The line reads {shown!r}." if shown else "")


def _require_small(content: Any, path: Path) -> None:
    """Aliases let a short file stand for an endless one."""
    pending, count = [content], 0
    while pending:
        value = pending.pop()
        if isinstance(value, dict | list):
            count += len(value)
            pending.extend(value.values() if isinstance(value, dict) else value)
        if count > _MAX_VALUES:
            raise BinlocError(f"{path} expands to more than {_MAX_VALUES:,} values. Remove its aliases.")
