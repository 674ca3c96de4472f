"""Plays batches of trials and scores every trial, those that fail included."""

import traceback
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np
from threadpoolctl import ThreadpoolController

from binloc._core.contracts import Array, Belief, BinlocError, Estimator, Readings
from binloc._play.batch_adapters import TrialFailure
from binloc._play.beliefs import prior_belief
from binloc._play.blame import exhaustion, place
from binloc._play.clock import Clock
from binloc._play.entropy import entropy
from binloc._play.loop import Setup, closed_loop
from binloc._results.result import joined_tables

_CURVE_POINTS = 40
Progress = Callable[[int], None]


@dataclass(frozen=True)
class Failure:
    summary: str
    traceback: str


@dataclass
class Scored:
    """Tables of per-trial columns, in any order, with the CPU seconds they took and the failures by trial."""

    tables: list[dict[str, Array]] = field(default_factory=list)
    clock: Clock = field(default_factory=Clock)
    failures: dict[int, Failure] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class _PriorMean(Estimator):
    name = "failed"

    def update(self, readings: Readings) -> Belief:
        return prior_belief(self.problem)


def curve_rounds(rounds: int) -> Array:
    """The rounds at which curves are kept: denser early on, where they change fastest."""
    if rounds <= _CURVE_POINTS:
        return np.arange(rounds)
    return np.unique(np.round(np.linspace(0, 1, _CURVE_POINTS) ** 1.7 * (rounds - 1)).astype(int))


@dataclass
class Scorer:
    """Call it with a batch of trials, and a function that it tells of each round that trials finish."""

    setup: Setup
    first_trial: int
    debug: bool = False

    def __call__(self, trials: Sequence[int], progress: Progress) -> Scored:
        if self.debug:
            return self._score_or_raise(trials, progress)
        with self._warmed_up.limit(limits=1), warnings.catch_warnings(record=True, action="default") as caught:
            scored = self._score_apart(trials, progress)
        scored.warnings = [str(w.message) for w in caught if not issubclass(w.category, DeprecationWarning)]
        return scored

    @cached_property
    def _warmed_up(self) -> ThreadpoolController:
        """Two untimed rounds, so that imports and tables are not charged to a method. They load its libraries too."""
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            for played in islice(closed_loop(self.setup, [self.first_trial], Clock()), 2):
                played.episode.score(played.belief)
        return ThreadpoolController()

    def _score_or_raise(self, trials: Sequence[int], progress: Progress) -> Scored:
        clock = Clock()
        try:
            return Scored([_score_batch(self.setup, trials, clock, progress)], clock)
        except Exception as caught:
            error = _own_error(caught)
        error.add_note(f"In trial {trials[0]} of seed {self.setup.seed}{place(error, self.setup.plugins)}.")
        raise error

    def _score_apart(self, trials: Sequence[int], progress: Progress) -> Scored:
        """A batch that fails is split and run again, which changes nothing, until the failing trial stands alone."""
        scored, pending = Scored(), [list(trials)]
        while pending:
            batch, clock = pending.pop(), Clock()
            try:
                with clock.skipping_compilation():
                    scored.tables.append(_score_batch(self.setup, batch, clock, progress))
            except BinlocError:
                raise
            except Exception as error:
                alone = len(batch) == 1
                if isinstance(error, TrialFailure) or alone:
                    trial = batch.pop(error.row if isinstance(error, TrialFailure) else 0)
                    scored.failures[trial] = self._failure(_own_error(error), trial)
                pending += [half for half in (batch[len(batch) // 2 :], batch[: len(batch) // 2]) if half]
                if not alone:
                    continue  # Its other trials are played again, and timed then.
            for part, seconds in clock.seconds.items():
                scored.clock.seconds[part] += seconds
        if scored.failures:
            idle = replace(self.setup, estimator=_PriorMean(), planner=None, fusion=None)
            table = _score_batch(idle, sorted(scored.failures), Clock(), progress)
            scored.tables.append(table | {"failed": ~table["failed"], "covered": np.zeros_like(table["covered"])})
        return scored

    def _failure(self, error: BaseException, trial: int) -> Failure:
        if cause := exhaustion(error):
            raise BinlocError(
                f"The machine ran out of room in trial {trial} ({cause!r}), so the run is not scored. "
                "Free some memory or disk space, and run it again."
            )
        cause_line = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        summary = f"Trial {trial}{place(error, self.setup.plugins)}: {cause_line}"
        return Failure(summary, "".join(traceback.format_exception(error)))


def _own_error(error: BaseException) -> BaseException:
    return error.__cause__ if isinstance(error, TrialFailure) and error.__cause__ else error


def _score_batch(
    setup: Setup, trials: Sequence[int], clock: Clock, progress: Progress, trusting: bool = True
) -> dict[str, Array]:
    """Each trial is scored in the round that ends it. From there on, its curves stay level.

    To save time the curve takes the entropy that a batch declares. If the last turns out false, it is played again.
    """
    steps, count = setup.rules.readings, len(trials)
    kept = {index: place for place, index in enumerate(curve_rounds(len(steps)).tolist())}
    curves = {name: np.full((count, len(kept)), np.nan, np.float32) for name in ("error", "entropy")}
    last_lost, playing, finals = np.full(count, -1), np.ones(count, dtype=bool), []
    for index, (episode, searcher, _, _, belief) in enumerate(closed_loop(setup, trials, clock)):
        error, declared = episode.error(belief), belief.entropy if trusting else None
        last_lost[playing & (error > setup.rules.lost_limit)] = index
        if rows := np.flatnonzero(playing & episode.ended).tolist():
            final = episode.score(belief, rows) | {name: own[rows] for name, own in searcher.reported().items()}
            if declared is not None and not np.array_equal(final["entropy"], declared[rows]):
                return _score_batch(setup, trials, clock, progress, trusting=False)
            located = np.append(steps[: index + 1], np.inf)[last_lost[rows] + 1]
            finals.append({"trial": np.array(rows), **final, "readings_to_locate": located})
        if index in kept:
            nats = entropy(belief, episode.problem.area, playing) if declared is None else declared[playing]
            curves["error"][playing, kept[index]], curves["entropy"][playing, kept[index]] = error[playing], nats
        playing[rows] = False
        progress(int(playing.sum()) + len(rows) * (len(steps) - index))
    table = joined_tables(finals) | {"trial": np.array(trials), "failed": np.zeros(count, dtype=bool)}
    for name, curve in curves.items():
        table[f"{name}_curve"] = np.where(np.isnan(curve), table[name][:, None].astype(np.float32), curve)
    clock.charge("world")
    return table
