"""The file of one published run: its record, each trial's scores, and its curves."""

import json
import zipfile
import zlib
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from binloc._apps.tracking.record import Record
from binloc._core.contracts import Array, BinlocError
from binloc._core.files.atomic import atomic_write
from binloc._results.boards.estimates import banded_curves
from binloc._results.boards.labels import without_folders
from binloc._results.boards.stored import Skipped
from binloc._results.result import Result

PUBLISHED_FORMAT = 1
# What ranks keeps all of a float32's 23 bits. Other columns keep fewer, so that they compress.
_ESTIMATE_BITS, _OTHER_BITS = 16, 11
_LEFT_OUT = ("trial", "source", "error_curve", "entropy_curve")
_LARGEST_BYTES = 16 * 1024**2


@dataclass(frozen=True, eq=False)
class Published:
    """`curves` are as `banded_curves` gives them, and `bound` is the scenario's lower bound on RMS error, or NaN."""

    record: Record
    result: Result
    curves: dict[str, Array]
    bound: float


def write_run(path: Path, record: Record, result: Result, bound: float) -> None:
    """It leaves out what tells of the machine and its user: the tags, the folders and any traceback."""
    bits = {"error": 23, result.ranked_by: 23, "estimate": _ESTIMATE_BITS}
    columns = {name: values for name, values in result.trials.items() if name not in _LEFT_OUT}
    rows = [_rounded(own.reshape(len(own), -1).T, bits.get(name, _OTHER_BITS)) for name, own in columns.items()]
    code = {without_folders(part): digest for part, digest in record.code.items()}
    record = replace(record, config=_file_names_alone(record.config), code=code, tags={}, experiment_name=None)
    kept = {name: getattr(result, name) for name in ("lost_limit", "runtime", "ranked_by", "powers", "cases")}
    header = {
        "record": json.loads(record.to_json()),
        "result": kept | {"readings": result.readings.tolist()},
        "columns": {name: [values.dtype.name, values.shape[1:]] for name, values in columns.items()},
        "bound": bound,
    }
    curves = np.array(list(banded_curves(result).values()), dtype=np.float32)
    _write(path, header, scores=np.concatenate(rows), curves=curves)


def write_skipped(path: Path, pair: Skipped) -> None:
    _write(path, {"skipped": vars(pair)})


def read(path: Path) -> Published | Skipped:
    try:
        with open(path, "rb") as file, np.load(file) as stored:
            if sum(item.file_size for item in stored.zip.infolist()) > _LARGEST_BYTES:
                raise BinlocError(
                    f"{path} unpacks to over {_LARGEST_BYTES >> 20} MB, the limit for a published run. "
                    "binloc publish writes smaller ones."
                )
            header = json.loads(stored["header"].tobytes())
            if (version := header["format"]) > PUBLISHED_FORMAT:
                raise BinlocError(f"{path} has published format {version}, newer than this binloc reads. Upgrade it.")
            if "skipped" in header:
                return Skipped(**header["skipped"])
            return _run(header, stored["scores"], stored["curves"], str(path))
    except BinlocError:
        raise
    except (OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError, zipfile.error, zlib.error) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is damaged, or another kind of file"
        raise BinlocError(f"Cannot read {path} as a published run: {cause}. binloc publish writes them.") from None


def _run(header: dict[str, Any], scores: Array, curves: Array, origin: str) -> Published:
    record, count = Record.from_json(json.dumps(header["record"]), origin), scores.shape[1]
    trials, first = {"trial": np.arange(count)}, 0
    for name, (kind, shape) in header["columns"].items():
        last = first + int(np.prod(shape))
        trials[name], first = scores[first:last].T.reshape(count, *shape).astype(kind), last
    kept = header["result"] | {"readings": np.array(header["result"]["readings"])}
    result = Result(settings=record.settings, trials=trials, **kept)
    banded = dict(zip(("rms_error", "entropy"), curves.astype(np.float64), strict=True))
    return Published(replace(record, metrics=result.metrics), result, banded, float(header["bound"]))


def _write(path: Path, header: dict[str, Any], **arrays: Any) -> None:
    text = json.dumps({"format": PUBLISHED_FORMAT, **header}, separators=(",", ":"))
    with atomic_write(path) as file:
        np.savez_compressed(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def _rounded(values: Array, bits: int) -> Array:
    mantissa, exponent = np.frexp(values.astype(np.float64))
    return np.asarray(np.ldexp(np.round(mantissa * 2.0 ** (bits + 1)), exponent - bits - 1), dtype=np.float32)


def _file_names_alone(config: Any) -> Any:
    if isinstance(config, dict):
        return {key: _file_names_alone(value) for key, value in config.items()}
    return PurePath(config).name if isinstance(config, str) and config.endswith(".py") else config
