"""Enters a method on the published boards, each time with the best partner that it works with."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from binloc._apps.published.baselines import same_trials
from binloc._apps.published.runs import PublishedRuns
from binloc._apps.sweep.execution import Destination, Outcome, compute, load_harness
from binloc._apps.sweep.groups import PRESET
from binloc._apps.sweep.jobs import Job, Scenarios, build_job
from binloc._apps.sweep.progress import Progress, announce
from binloc._apps.tracking.record import Record
from binloc._core.contracts import BinlocError, unknown_choice
from binloc._core.defaults import JOB
from binloc._core.registry.registry import build_method, config_files, preset, registry
from binloc._play.pool import in_workers
from binloc._results.boards.boards import Board, Row
from binloc._results.result import Result
from binloc._results.runs import RunOptions

KINDS = ("estimator", "planner")
CHECKED_TRIALS = 2
_STEPS = 1000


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
    entries = {board.name: _entry(newcomer, published, board, options) for board in boards}
    outcomes = {
        name: store.earlier(job) if job else Outcome(name, "not applicable", reason="Its sensors are fixed.")
        for name, (job, _) in entries.items()
    }
    outcomes |= _computed({name: job for name, (job, _) in entries.items() if job and not outcomes[name]}, store)
    done = {name: outcome for name, outcome in outcomes.items() if outcome}

    def reproduces(name: str, _: object) -> bool:
        run = entries[name][1].run
        return bool(same_trials(published.config(run), published.scores(run), range(CHECKED_TRIALS)).all())

    load_harness()
    ranked = [name for name, outcome in done.items() if outcome.metrics]
    checks = in_workers(reproduces, ranked, options.workers, options.time_limit, "A baseline")
    checked = dict(zip(ranked, checks, strict=True))
    return [Attempt(name, outcome, checked.get(name)) for name, outcome in done.items()]


def _computed(jobs: dict[str, Job], store: Destination) -> dict[str, Outcome]:
    """Two jobs at a time share the workers, as a job's compiling and its cost per round do not divide among them."""
    if not jobs:
        return {}
    workers = next(iter(jobs.values())).options.workers
    abreast = 2 if len(jobs) > 1 and workers % 2 == 0 else 1
    # The longest go first, so that none is left to run alone at the end.
    names = sorted(jobs, key=lambda name: -len(setup.rules.readings) if (setup := jobs[name].setup) else 0)

    def play(name: str, advance: Callable[[int], None]) -> tuple[Result | None, Record]:
        job, told = jobs[name], 0

        def tell(share: float) -> None:
            nonlocal told
            advance((steps := round(share * _STEPS)) - told)
            told = steps

        return compute(replace(job, options=replace(job.options, workers=workers // abreast)), tell)

    def save(played: tuple[Result | None, Record]) -> Outcome:
        announce(outcome := store.save(*played))
        return outcome

    load_harness()
    with Progress(1) as progress:
        show = progress.next_job(f"{len(jobs)} scenario{'s' * (len(jobs) > 1)}")
        outcomes = in_workers(play, names, abreast, None, "A job", lambda steps: show(steps / _STEPS / len(jobs)), save)
    return dict(zip(names, outcomes, strict=True))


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
    usual = {key: value for key, value in JOB.items() if key != "defaults"} | options.options()
    for row in board.rows:
        config = published.config(row.run)
        labelled = {kind: config[kind] | {PRESET: label} for kind, label in row.labels.items() if kind in config}
        roles = [kind for kind in (newcomer.partner_kind, "fusion") if row.plugin(kind) not in (None, "none")]
        if not all(registry().is_claimed(kind, row.settings[kind]["name"]) for kind in roles):
            continue  # It was submitted from a package that is not installed here.
        yield build_job(usual | config | labelled | {newcomer.kind: newcomer.choice}, {}, scenarios), row
