"""The colour, dashes, marker and label by which a method is known in every figure."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from binloc._results.boards.boards import grouped
from binloc._results.boards.entries import METHOD_ROLES, Entry, tell_apart
from binloc._results.boards.labels import flattened, identity, is_under
from binloc._results.boards.stored import StoredRun

# The first six are of Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#5d3a9b", "#8c564b", "#999933", "#882255", "#777777", "#114444"),
)
_DASHES = ((), (4, 1.6), (1, 1.3), (5, 1.4, 1, 1.4), (9, 2), (4, 1.2, 1, 1.2, 1, 1.2))
_MARKERS = "os^DvpP"


@dataclass(frozen=True)
class Style:
    """No two of the first 72 numbers have the same colour and dashes."""

    number: int
    label: str

    @property
    def colour(self) -> str:
        return _COLOURS[self.number % len(_COLOURS)]

    @property
    def dashes(self) -> tuple[float, ...]:
        return _DASHES[self._shape % len(_DASHES)]

    @property
    def marker(self) -> str:
        return _MARKERS[self._shape % len(_MARKERS)]

    @property
    def line(self) -> dict[str, Any]:
        """Matplotlib's keywords."""
        return {"color": self.colour, "linestyle": (0, self.dashes) if self.dashes else "-", "label": self.label}

    @property
    def _shape(self) -> int:
        return self.number + self.number // len(_COLOURS)


def styles(runs: Sequence[StoredRun], swept: str = "") -> dict[str, Style]:
    """By run id. Give every run of the store: methods are numbered as they entered it, whatever is shown or added.

    Methods that differ only in the key `swept` count as one, which looks like the first of them.
    """
    method_of = {
        run.run_id: replace(board.method(row), labels=run.labels)
        for board in grouped(runs)
        for row in board.rows
        for run in (row.run, *row.earlier)
    }
    numbers: dict[str, int] = {}
    merged: dict[str, tuple[int, Entry]] = {}
    key_of = {}
    for run in sorted(runs, key=lambda run: (run.start_time, run.run_id)):
        method = method_of[run.run_id]
        number, rest = numbers.setdefault(identity(vars(method)), len(numbers)), _without(method, swept)
        key_of[run.run_id] = key = identity(vars(rest))
        merged.setdefault(key, (number, rest))
    labels = _labels([entry for _, entry in merged.values()])
    return {run_id: Style(merged[key][0], labels[merged[key][1]]) for run_id, key in key_of.items()}


def _without(method: Entry, swept: str) -> Entry:
    return Entry(
        settings={
            role: {key: value for key, value in flattened(own).items() if not is_under(f"{role}.{key}", swept)}
            for role, own in method.settings.items()
            if role != swept
        },
        labels={role: label for role, label in method.labels.items() if role != swept},
        options={key: text for key, text in method.options.items() if not is_under(key, swept)},
    )


def _labels(entries: Sequence[Entry]) -> dict[Entry, str]:
    """The user's own label stands alone if it names one method."""
    tell_apart(entries, METHOD_ROLES)
    counts = Counter(entry.own_label for entry in entries)
    return {
        entry: ": ".join(filter(None, [entry.own_label, entry.label]))
        if not entry.own_label or counts[entry.own_label] > 1
        else entry.own_label
        for entry in entries
    }
