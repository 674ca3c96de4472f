"""Short words for what sets some settings apart from others, free of machine paths."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from binloc._core.digests import digest

_LONGEST_VALUE = 32
_METRIC_WORDS = {
    "rms_error": "RMS error (m)",
    "rms_error_converged": "RMS error of converged trials (m)",
    "median_error": "Median error (m)",
    "gospa": "GOSPA (m)",
    "entropy": "Entropy (nats)",
    "log_score": "Log score (nats)",
    "coverage_95": "Coverage of the 95 % region",
    "distance_flown": "Distance flown (m)",
    "runtime_seconds": "CPU time (s)",
}
_FOLDERS = re.compile(r"""(?<![^\s"'(\[=])(?:[A-Za-z]:|~)?[/\\]+(?:[^/\\"'\s][^/\\"']*(?<! )[/\\]+)+(?=[^/\\\s])""")


def identity(settings: Any) -> str:
    return json.dumps(settings, sort_keys=True, default=repr)


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as one, with keys as on the command line: `scenario.model.power`."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def is_under(key: str, parent: str) -> bool:
    """Whether a dotted key is the parent or one of its parts."""
    return key == parent or key.startswith(f"{parent}.")


def metric_words(name: str) -> str:
    """For a title or an axis, with the unit where that is known."""
    return _METRIC_WORDS.get(name) or plain(name).replace("_", " ").capitalize()


def differences(items: Sequence[Mapping[str, Any]]) -> list[dict[str, str]]:
    """For each flat mapping, its values as text under the keys on which the mappings do not all agree."""
    labels: list[dict[str, str]] = [{} for _ in items]
    for key in dict.fromkeys(key for item in items for key in item):
        values = [item.get(key) for item in items]
        if all(value == values[0] for value in values):
            continue
        texts = [short(value) for value in values]
        if len(set(texts)) < len({identity(value) for value in values}):
            texts = [f"{text}#{digest(value)[:4]}" for text, value in zip(texts, values, strict=True)]
        for label, item, text in zip(labels, items, texts, strict=True):
            if key in item:
                label[key] = text
    return labels


def assignments(options: Mapping[str, str], *, brief: bool = False) -> str:
    """`key=value` for each option. `brief` leaves out `estimator.` and the like where no two keys then clash."""
    keys = [re.sub(r"^(estimator|planner|fusion|scenario)\.", "", key) for key in options]
    keys = keys if brief and len(set(keys)) == len(keys) else list(options)
    return " ".join(f"{plain(key)}={value}" for key, value in zip(keys, options.values(), strict=True))


def plain(text: object) -> str:
    r"""One printable line, with any other character as its escape, such as `\x1b`."""
    line = str(text)
    return line if line.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)


def without_folders(text: str) -> str:
    """The text as one line, with each absolute path cut to its last part."""
    return plain(_FOLDERS.sub("", " ".join(text.split())))


def file_name(text: str) -> str:
    return re.sub(r"[^a-z0-9_]+", "-", text.lower())[:80].strip("-")


def short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    text = without_folders(value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), default=repr))
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."
