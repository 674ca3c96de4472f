"""A saved search: an `.npz` of settings and calls, which any later release can play again."""

import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from binloc._core.contracts import BinlocError, Readings
from binloc._core.files.atomic import atomic_write

STATE_FORMAT = 1
_COLUMNS = ("position", "detected", "time", "agent")


@dataclass(frozen=True, eq=False)
class Step:
    """An update with `readings`, or a call for the waypoints of a team that stands at their positions."""

    is_update: bool
    readings: Readings


def write_state(path: Path, header: Mapping[str, Any], steps: Sequence[Step], dimension: int) -> None:
    try:
        text = json.dumps({"format": STATE_FORMAT, **header})
    except TypeError as error:
        raise BinlocError(f"Cannot save {path}: a method's option is not a number, text or list ({error}).") from None
    joined = Readings.concatenate([Readings(np.empty((0, dimension)), False), *(step.readings for step in steps)])
    arrays = {name: getattr(joined, name) for name in _COLUMNS}
    arrays["ends"] = np.cumsum([0, *(len(step.readings) for step in steps)])
    arrays["is_update"] = np.array([step.is_update for step in steps], dtype=bool)
    with atomic_write(path) as file:
        np.savez(file, allow_pickle=False, header=text, **arrays)


def read_state(path: Path) -> tuple[dict[str, Any], list[Step]]:
    try:
        with path.open("rb") as file, np.load(file) as stored:
            header = json.loads(str(stored["header"]))
            if header["format"] > STATE_FORMAT:
                raise BinlocError(f"{path} has state format {header['format']}, newer than this binloc reads. Upgrade.")
            joined = Readings(**{name: stored[name] for name in _COLUMNS})
            calls = zip(stored["is_update"].tolist(), pairwise(stored["ends"].tolist()), strict=True)
            return header, [Step(is_update, joined[first:last]) for is_update, (first, last) in calls]
    except BinlocError:
        raise
    except OSError as error:
        raise BinlocError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from None
    except (EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error):
        raise BinlocError(f"{path} is damaged, or was not written by Locator.save.") from None
