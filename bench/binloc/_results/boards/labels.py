"""Short words for what sets some settings apart from others, free of machine paths."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from binloc._core.files.digests import digest

ROLES = ("estimator", "planner", "model")

_LONGEST_VALUE = 32
_FOLDERS = re.compile(r"""(?<![^\s"'(\[=])(?:[A-Za-z]:|~)?[/\\]+(?:[^/\\"'\s][^/\\"']*(?<! )[/\\]+)+(?=[^/\\\s])""")


def identity(settings: Any) -> str:
    return json.dumps(settings, sort_keys=True, default=repr)


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as one, with keys as on the command line: `scenario.model.power`."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def differences(items: Sequence[Mapping[str, Any]]) -> list[dict[str, str]]:
    """For each flat mapping, its values as text under the keys on which the mappings do not all agree."""
    labels: list[dict[str, str]] = [{} for _ in items]
    for key in dict.fromkeys(key for item in items for key in item):
        values = [item.get(key) for item in items]
        if all(value == values[0] for value in values):
            continue
        texts = [_short(value) for value in values]
        if len(set(texts)) < len({identity(value) for value in values}):
            texts = [f"{text}#{digest(value)[:4]}" for text, value in zip(texts, values, strict=True)]
        for label, item, text in zip(labels, items, texts, strict=True):
            if key in item:
                label[key] = text
    return labels


def option_differences(rows: Sequence[Mapping[str, Any]], roles: Sequence[str] = ROLES) -> list[dict[str, str]]:
    """For each run's settings, the options that another run of the same method sets otherwise."""
    labels: list[dict[str, str]] = [{} for _ in rows]
    for role in roles:
        by_name = defaultdict(list)
        for index, row in enumerate(rows):
            by_name[row[role]["name"]].append(index)
        for name, indices in by_name.items():
            differing = differences([flattened(rows[index][role], f"{role}.") for index in indices])
            for index, options in zip(indices, differing, strict=True):
                if role == "model" and len(by_name) > 1:
                    labels[index]["model"] = plain(name)
                labels[index] |= options
    return labels


def assignments(options: Mapping[str, str], *, brief: bool = False) -> str:
    """`key=value` for each option. `brief` leaves out `estimator.` and the like where no two keys then clash."""
    keys = [re.sub(r"^(estimator|planner|scenario)\.", "", key) for key in options]
    keys = keys if brief and len(set(keys)) == len(keys) else list(options)
    return " ".join(f"{plain(key)}={value}" for key, value in zip(keys, options.values(), strict=True))


def plain(text: object) -> str:
    """One printable line."""
    return "".join(character if character.isprintable() else " " for character in str(text))


def without_folders(text: str) -> str:
    """The text with each absolute path cut to its last part."""
    return _FOLDERS.sub("", plain(text))


def _short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    text = without_folders(value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), default=repr))
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."
