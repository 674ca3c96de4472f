"""Copies the runs of another store into this one, each of them once."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from binloc._apps.tracking.connection import connect, experiments_with_runs, paged, reporting_faults
from binloc._apps.tracking.location import Location
from binloc._apps.tracking.record import Record
from binloc._apps.tracking.store import ORIGIN, RECORD_FILE, RESULT_FILE, Store, origin_of
from binloc._apps.tracking.tags import PARENT
from binloc._core.contracts import BinlocError, unknown_choice

_OVER = "attributes.status != 'RUNNING' AND tags.`binloc.kind` != ''"


@dataclass
class Merged:
    """What came of one experiment. `faults` says why runs were left out."""

    theirs: str
    ours: str
    added: int = 0
    present: int = 0
    faults: list[str] = field(default_factory=list)


def merge(source: Location, only: str | None) -> Iterator[Merged]:
    """Each experiment goes into ours of its name, unless MLflow's variables choose one. `source` is only read."""
    client = connect(source)
    experiments = {found.name: found for found in experiments_with_runs(client, source)}
    if not experiments:
        raise BinlocError(f"{source} holds no runs of binloc.")
    if only and only not in experiments:
        raise unknown_choice("experiment", only, experiments)
    for name in [only] if only else sorted(experiments):
        store = Store(Location.current(), create=True, fallback=name)
        merged, ours = Merged(name, store.experiment_name), store.origins()
        runs = list(paged(source, client.search_runs, [experiments[name].experiment_id], _OVER))
        copies: dict[str, str] = {}
        for run in sorted(runs, key=lambda run: run.data.tags["binloc.kind"] != "sweep"):
            if origin_of(run) in ours:
                merged.present += 1
            elif fault := _copy(client, source, run, store, copies, ours):
                merged.faults.append(fault)
                continue
            else:
                merged.added += 1
            copies[run.info.run_id] = ours[origin_of(run)]
        yield merged


def _copy(client: Any, source: Location, run: Any, store: Store, copies: dict[str, str], ours: dict[str, str]) -> str:
    """Add the run to `store` and to `ours`, or say why not. `copies` has our id for each of theirs so far."""
    run_id, tags = run.info.run_id, run.data.tags | {ORIGIN: origin_of(run)}
    if parent := copies.get(tags.pop(PARENT, "")):
        tags[PARENT] = parent
    with tempfile.TemporaryDirectory(prefix="binloc-") as scratch:
        folder = source.artifacts / run_id / "artifacts" if source.artifacts else None
        try:
            with reporting_faults(source):
                metrics = [point for name in run.data.metrics for point in client.get_metric_history(run_id, name)]
                if tags["binloc.kind"] == "sweep":
                    folder = Path(scratch)
                else:
                    if not (folder and folder.is_dir()):
                        folder = Path(client.download_artifacts(run_id, "", scratch))
                    if Record.from_json((folder / RECORD_FILE).read_text(), f"run {run_id}").metrics:
                        (folder / RESULT_FILE).stat()
        except BinlocError as error:
            return f"{run.info.run_name} was left out. {error}"
        info = run.info
        ours[origin_of(run)] = store.add(
            info.run_name, (info.start_time, info.end_time), info.status, tags, run.data.params, metrics, folder
        )
    return ""
