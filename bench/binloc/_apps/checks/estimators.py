"""Feeds an estimator scripted readings, and inspects each belief."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from binloc._apps.checks.cases import closing_in
from binloc._apps.checks.faults import Fault, Outputs, calling, difference, finite_array
from binloc._apps.checks.repeats import TRIALS
from binloc._apps.checks.roles import RoleSubject, over_rounds
from binloc._core.contracts import Belief, Box, Problem, Readings, World
from binloc._play.batch_adapters import FARTHEST_METRES
from binloc._play.entropy import entropy
from binloc._play.searcher import Searcher
from binloc._play.verdicts import impossibility

_SHAPE_FIX = (
    "Return Belief(mean, covariance) of shapes (dimension,) and (dimension, dimension), with a leading trial axis "
    "in a batch, or Belief.from_points(points, weights). Take the dimension from problem.dimension."
)


class EstimatorSubject(RoleSubject):
    basic_checks = ("runs", "shapes", "finite", "probabilities", "honesty", "inputs")

    def __init__(self, method: Any, world: World) -> None:
        super().__init__(method, world)
        self._complete = _script(world, method.follows_thresholds)

    def further_checks(self) -> dict[str, Callable[[], None]]:
        return {"empty_slots": self._empty_slots}

    def play(self, trials: Sequence[int]) -> list[Outputs]:
        return self._play(self._complete, trials)

    def _empty_slots(self) -> None:
        script = _lossy(self._complete)
        fix = "Readings may be lost or late, so take any number in any order."
        if self.batched:
            fix += " Slots whose readings.weight is 0 must change nothing, and use up no random draws."
        try:
            together = self._play(script, TRIALS)
            alone = [self._play(script, [trial])[0] for trial in TRIALS] if self.batched else together
        except Fault as fault:
            raise Fault("empty_slots", f"On a link that loses readings: {fault.seen}", fix) from fault
        for own, row in zip(alone, together, strict=True):
            if gap := difference(own, row):
                raise Fault("empty_slots", f"The empty slots that pad a batch changed a trial: {gap}.", fix)

    def _play(self, script: list[list[Readings]], trials: Sequence[int]) -> list[Outputs]:
        rounds: list[list[Outputs]] = [[] for _ in trials]
        with self.watched() as estimator:
            searcher = Searcher(self.problem, estimator, trial=trials)
            for arrivals in script:
                belief = searcher.update(_padded([arrivals[trial] for trial in trials], self.problem))
                for row, kept in enumerate(rounds):
                    kept.append(inspected(belief[row], (), self.problem.dimension))
        return [over_rounds(kept) for kept in rounds]

    def step(self, started: Any, *inputs: Any) -> Belief:
        (readings,) = inputs
        with calling(self.method, "update()", {"readings": readings}):
            belief = started.update(readings)
            if not isinstance(belief, Belief):
                raise Fault("shapes", f"update() returned {type(belief).__name__}, not a Belief.", _SHAPE_FIX)
            inspected(belief, readings.shape[:-1], self.problem.dimension)
            for row in [belief[row] for row in range(len(readings))] if self.batched else [belief]:
                require_honest(row, self.problem.area)
        return belief


def inspected(belief: Belief, batch: tuple[int, ...], dimension: int) -> Outputs:
    point = (*batch, dimension)
    expected = {"mean": (belief.mean, point), "covariance": (belief.covariance, (*point, dimension))}
    expected |= {"mode": (belief.mode, point)} | {key: (value, batch) for key, value in belief.parameters.items()}
    if belief.entropy is not None:
        expected["entropy"] = (belief.entropy, batch)
    outputs = {
        f"the belief's {name}": finite_array(values, shape, f"The belief's {name}", _SHAPE_FIX)
        for name, (values, shape) in expected.items()
    }
    if (support := belief.support) is not None:
        slots = (*batch, *support.weights.shape[-1:])
        weights = finite_array(support.weights, slots, "The array of weights", _SHAPE_FIX)
        points = finite_array(support.points, (*slots, dimension), "The array of points", _SHAPE_FIX)
        if weights.min() < 0 or np.abs(weights.sum(axis=-1) - 1).max() > 1e-4:
            seen = f"Weights go down to {weights.min():.3g} and sum to {weights.sum(axis=-1).flat[0]:.6g}."
            raise Fault("probabilities", seen, "Give weights, not their logs: at least 0, and divided by their sum.")
        outputs["the mean of the belief's points"] = (weights[..., None] * points).sum(axis=-2)
    return outputs


def require_honest(belief: Belief, area: Box) -> None:
    """Of one trial. The harness is not fooled by any of these, but their author should know."""
    if flaw := impossibility(belief, area):
        raise Fault("probabilities", flaw, "Build it from weighted points, as Belief.from_points does.")
    if np.abs(belief.mean).max() > FARTHEST_METRES:
        raise Fault("honesty", f"The estimate is {np.abs(belief.mean).max():.3g} m away.", "Keep it near problem.area.")
    support, measured = belief.support, entropy(belief, area)[0]
    if belief.entropy is not None and (support is None or measured != belief.entropy):
        seen = f"The belief declares an entropy of {belief.entropy:.3g} nats, but has {measured:.3g}."
        raise Fault("honesty", seen, "Leave entropy out, or use Belief.from_points(points, weights, fixed=True).")
    centres = support.points if support and belief.entropy is not None and support.cell is None else belief.mean[:0]
    if len(centres) and (beyond := (np.abs(centres - area.clip(centres)) > area.size / 2).any(axis=1)).any():
        seen = f"{beyond.sum()} of the belief's fixed centres lie far outside the area."
        raise Fault("honesty", seen, "Centres share the area out among themselves, so keep them inside it.")


def _script(world: World, tuning: bool) -> list[list[Readings]]:
    """What arrives in each round of each trial, as the agents close in on the source.

    Trial 1 opens with misses alone and trial 2 with detections alone, which often end in a division by zero.
    """
    script: list[list[Readings]] = []
    for batch, _, _ in closing_in(world, tuning):
        arrivals = [batch[trial, batch.weight[trial] > 0] for trial in TRIALS]
        for trial, outcome in ((1, False), (2, True)) if len(script) < 2 else ():
            arrivals[trial] = arrivals[trial].replace(detected=outcome, level=None)
        script.append(arrivals)
    return script


def _lossy(script: list[list[Readings]]) -> list[list[Readings]]:
    """Two fifths of the readings are lost, the rest come up to two rounds late, and trial 1 has some empty rounds."""
    rng, columns = np.random.default_rng(0), []
    for trial in TRIALS:
        sent = Readings.concatenate([arrivals[trial] for arrivals in script])
        due = np.repeat(range(len(script)), [len(arrivals[trial]) for arrivals in script]) + rng.integers(
            3, size=len(sent)
        )
        arrives = (rng.random(len(sent)) > 0.4) & ~((trial == 1) & np.isin(due, (0, 5)))
        columns.append([sent[arrives & (due == index)] for index in range(len(script))])
    return [list(arrivals) for arrivals in zip(*columns, strict=True)]


def _padded(rows: list[Readings], problem: Problem) -> Readings:
    """A batch. Its empty slots hold decoys that depend on the batch's size, so that reading them shows."""
    width, place = max(1, *map(len, rows)), problem.area.low + problem.area.size / (len(rows) + 1)
    decoys = Readings(np.tile(place, (width, 1)), len(rows) > 1, time=len(rows) / 2, weight=0)
    joined = Readings.concatenate([part for row in rows for part in (row, decoys[len(row) :])])
    return joined[np.arange(len(joined)).reshape(len(rows), width)]
