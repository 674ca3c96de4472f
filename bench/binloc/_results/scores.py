"""Runs a batch of trials and scores every one, those that fail included."""

import traceback
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from binloc._core.contracts import Array, Belief, BinlocError, Estimator, Readings
from binloc._play.batch_adapters import TrialFailure
from binloc._play.beliefs import prior_belief
from binloc._play.clock import Clock
from binloc._play.entropy import entropy
from binloc._play.loop import Setup, closed_loop
from binloc._results.result import joined_tables

_CURVE_POINTS = 40


@dataclass
class Scored:
    """Tables of per-trial columns, in any order, with the CPU seconds they took and any tracebacks."""

    tables: list[dict[str, Array]] = field(default_factory=list)
    clock: Clock = field(default_factory=Clock)
    tracebacks: dict[int, str] = field(default_factory=dict)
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


def score_trials(setup: Setup, trials: Sequence[int], on_round: Callable[[int], None]) -> Scored:
    with warnings.catch_warnings(record=True, action="default") as caught:
        scored = _score_apart(setup, trials, on_round)
    scored.warnings = [str(w.message) for w in caught if not issubclass(w.category, DeprecationWarning)]
    return scored


def _score_apart(setup: Setup, trials: Sequence[int], on_round: Callable[[int], None]) -> Scored:
    """A batch that fails is split and run again, which changes nothing, until the failing trial stands alone."""
    scored, pending = Scored(), [list(trials)]
    while pending:
        batch, clock = pending.pop(), Clock()
        try:
            with clock.skipping_compilation():
                scored.tables.append(_score_batch(setup, batch, clock, on_round))
        except BinlocError:
            raise
        except Exception as error:
            alone = len(batch) == 1
            if isinstance(error, TrialFailure):
                scored.tracebacks[batch.pop(error.row)] = "".join(traceback.format_exception(error.__cause__))
            elif alone:
                scored.tracebacks[batch.pop()] = "".join(traceback.format_exception(error))
            pending += [half for half in (batch[len(batch) // 2 :], batch[: len(batch) // 2]) if half]
            if not alone:
                continue  # Its other trials are played again, and timed then.
        for part, seconds in clock.seconds.items():
            scored.clock.seconds[part] += seconds
    if scored.tracebacks:
        scored.tables.append(_score_as_prior(setup, sorted(scored.tracebacks), on_round))
    return scored


def _score_as_prior(setup: Setup, trials: Sequence[int], on_round: Callable[[int], None]) -> dict[str, Array]:
    table = _score_batch(replace(setup, estimator=_PriorMean(), planner=None), trials, Clock(), on_round)
    return table | {"failed": np.ones(len(trials), dtype=bool), "covered": np.zeros(len(trials), dtype=bool)}


def _score_batch(
    setup: Setup, trials: Sequence[int], clock: Clock, on_round: Callable[[int], None]
) -> dict[str, Array]:
    """Each trial is scored in the round that ends it. From there on, its curves stay level."""
    steps, numbers = setup.rules.readings, np.array(trials)
    kept = {index: place for place, index in enumerate(curve_rounds(len(steps)).tolist())}
    curves = {name: np.full((len(trials), len(kept)), np.nan, np.float32) for name in ("error", "entropy")}
    last_lost, playing, finals = np.full(len(trials), -1), np.ones(len(trials), dtype=bool), []
    for index, (episode, _, _, belief) in enumerate(closed_loop(setup, trials, clock)):
        error = episode.error(belief)
        last_lost[playing & (error > setup.rules.lost_limit)] = index
        if index in kept:
            curves["error"][playing, kept[index]] = error[playing]
            curves["entropy"][playing, kept[index]] = entropy(belief, episode.problem.area)[playing]
        if rows := np.flatnonzero(playing & episode.ended).tolist():
            located = np.append(steps[: index + 1], np.inf)[last_lost[rows] + 1]
            finals.append({"trial": np.array(rows), **episode.score(belief, rows), "readings_to_locate": located})
            playing[rows] = False
        on_round(int(playing.sum()) + len(rows) * (len(steps) - index))
    table = joined_tables(finals) | {"trial": numbers, "failed": np.zeros(len(trials), dtype=bool)}
    for name, curve in curves.items():
        table[f"{name}_curve"] = np.where(np.isnan(curve), table[name][:, None].astype(np.float32), curve)
    clock.charge("world")
    return table
