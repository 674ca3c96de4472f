"""Results kept on disk while the store is out of reach."""

from pathlib import Path

from binloc._apps.tracking.location import RESULTS, Location
from binloc._apps.tracking.record import Record
from binloc._apps.tracking.store import Store
from binloc._core.files.atomic import atomic_write
from binloc._results.result import Result

PENDING = RESULTS / "pending"


def record_path(folder: Path, fingerprint: str) -> Path:
    return folder / f"{fingerprint}.json"


def record_paths(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*.json") if path.with_suffix(".npz").exists())


def keep(folder: Path, result: Result, record: Record) -> None:
    """The record is written last, so where it exists the result is whole."""
    path = record_path(folder, record.fingerprint)
    result.save(path.with_suffix(".npz"))
    with atomic_write(path) as file:
        file.write(record.to_json().encode())


def upload(location: Location, path: Path) -> tuple[str, Record]:
    """Store the result whose record is at `path`, once, and only then remove its files."""
    record = Record.from_json(path.read_text(errors="replace"), str(path))
    store = Store(location, True, record.experiment_name)
    earlier = store.find(record.kind, record.fingerprint)
    if earlier and earlier.start_time == record.start_time:
        run_id = earlier.run_id
    else:
        run_id = store.log(Result.load(path.with_suffix(".npz")), record)
    path.unlink(missing_ok=True)
    path.with_suffix(".npz").unlink(missing_ok=True)
    return run_id, record
