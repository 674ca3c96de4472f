"""Enters a method on the published boards, each time with the best partner that it works with."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from binloc._apps.published.baselines import same_trials
from binloc._apps.published.runs import SEED, PublishedRuns
from binloc._apps.sweep.execution import Destination, Outcome, execute
from binloc._apps.sweep.groups import PRESET
from binloc._apps.sweep.jobs import Job, Scenarios, build_job
from binloc._apps.sweep.progress import Progress, announce
from binloc._core.contracts import BinlocError, unknown_choice
from binloc._core.defaults import JOB
from binloc._core.registry.registry import build_method, config_files, preset, registry
from binloc._play.pool import in_workers
from binloc._results.boards.boards import Board, Row
from binloc._results.runs import RunOptions

KINDS = ("estimator", "planner")
CHECKED_TRIALS = 2


@dataclass(frozen=True)
class Newcomer:
    """`choice` is the method as a config gives it."""

    kind: str
    name: str
    choice: dict[str, Any]

    @classmethod
    def named(cls, text: str) -> "Newcomer":
        """By the name of a method or a preset, or the path of a `.py` file."""
        if text.endswith(".py"):
            kinds = [method.kind for method in registry().load_file(text) if method.kind in KINDS]
        elif not (kinds := [kind for kind in KINDS if registry().is_claimed(kind, text) or preset(kind, text)]):
            known = [name for kind in KINDS for name in (*registry().entries(kind), *config_files(kind))]
            raise unknown_choice("estimator or planner", text, known)
        if len(kinds) != 1:
            raise BinlocError(f"{text} must stand for one estimator or one planner, and not {len(kinds)}.")
        kind, stored = kinds[0], preset(kinds[0], text)
        choice = stored | {PRESET: text} if stored else {"name": text}
        return cls(kind, text if stored else build_method(kind, text).name, choice)

    @property
    def partner_kind(self) -> str:
        return KINDS[self.kind == KINDS[0]]


@dataclass(frozen=True)
class Attempt:
    """What came of one scenario. `reproduces` is of the published row that gave the partner, if that was checked."""

    scenario: str
    outcome: Outcome
    reproduces: bool | None = None


def enter(
    newcomer: Newcomer, published: PublishedRuns, boards: Sequence[Board], options: RunOptions, store: Destination
) -> list[Attempt]:
    """A run that the store has already is not computed again."""
    entries = [_entry(newcomer, published, board, options) for board in boards]
    outcomes = []
    with Progress(len(entries)) as progress:
        for board, (job, _) in zip(boards, entries, strict=True):
            advance = progress.next_job(board.name)
            if job is None:
                outcomes.append(Outcome(board.name, "not applicable", reason="Its sensors are fixed."))
            else:
                outcomes.append(store.earlier(job) or execute(job, store, advance))
                announce(outcomes[-1])
    rows = {board.name: row for board, (_, row), done in zip(boards, entries, outcomes, strict=True) if done.metrics}

    def check(name: str, _: object) -> tuple[str, bool]:
        run = rows[name].run
        return name, bool(same_trials(published.config(run), published.scores(run), range(CHECKED_TRIALS)).all())

    checked = dict(in_workers(check, list(rows), options.workers, options.time_limit, "A baseline", lambda _: None))
    return [Attempt(board.name, done, checked.get(board.name)) for board, done in zip(boards, outcomes, strict=True)]


def _entry(newcomer: Newcomer, published: PublishedRuns, board: Board, options: RunOptions) -> tuple[Job | None, Row]:
    """The first job that applies, and the row that it takes its partner from. Failing that, the leader's."""
    if newcomer.kind == "planner" and not board.mobile:
        return None, board.rows[0]
    refused = []
    for job, row in _jobs(newcomer, published, board, options):
        if job.record.kind != "not_applicable":
            return job, row
        refused.append((job, row))
    return refused[0]


def _jobs(newcomer: Newcomer, published: PublishedRuns, board: Board, options: RunOptions) -> Iterator[tuple[Job, Row]]:
    scenarios: Scenarios = {}
    usual = {key: value for key, value in JOB.items() if key != "defaults"} | options.options() | {"seed": SEED}
    for row in board.rows:
        config = published.config(row.run)
        labelled = {kind: config[kind] | {PRESET: label} for kind, label in row.labels.items() if kind in config}
        roles = [kind for kind in (newcomer.partner_kind, "fusion") if row.plugin(kind) not in (None, "none")]
        if not all(registry().is_claimed(kind, row.settings[kind]["name"]) for kind in roles):
            continue  # It was submitted from a package that is not installed here.
        yield build_job(usual | config | labelled | {newcomer.kind: newcomer.choice}, {}, scenarios), row
