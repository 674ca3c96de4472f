"""Writes a store's runs as published files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from binloc._apps.published.files import write_run, write_skipped
from binloc._apps.tracking.store import Store
from binloc._core.digests import digest
from binloc._results.boards.boards import Board
from binloc._results.boards.entries import METHOD_ROLES
from binloc._results.boards.labels import file_name


def export(store: Store, boards: Sequence[Board], folder: Path) -> Iterator[Path]:
    """A file's name follows from its settings, so a run replaces an earlier one of the same method."""
    for board in boards:
        within = folder / (file_name(board.name) or "scenario")
        for row in board.rows:
            method = "-".join(filter(None, map(row.name, METHOD_ROLES)))
            path = within / f"{file_name(method)}-{digest(row.settings)[:6]}.npz"
            write_run(path, store.record(row.run), store.result(row.run), board.bound)
            yield path
        for pair in board.skipped:
            write_skipped(path := within / f"{file_name(f'{pair.estimator}-{pair.planner}')}-not-applicable.npz", pair)
            yield path
