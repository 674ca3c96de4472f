"""What the rules that merge beliefs share: log-weights over the estimator's centres, which the rule carries on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from binloc import Array, Belief, Fusion, NotApplicable, Problem, Readings, Searcher, Support
from binloc.kernels import Likelihood

_LEAST_WEIGHT = 1e-300


@dataclass
class OverCentres(Fusion):
    """An estimator cannot be handed a merged belief. So it gives the first, and Bayes' rule is applied here."""

    def require(self, problem: Problem, estimator: Any) -> None:
        if not _is_bayes_over_fixed_centres(problem, estimator):
            raise NotApplicable(
                f"fusion={self.name} needs an estimator that is plain Bayes' rule over fixed centres, as grid_bayes "
                f"is and {estimator.name} is not here. Any estimator works with fusion=relay."
            )

    def start(self, problem: Problem, agent: int, trials: int, update: Callable[[Readings], Belief]) -> None:
        super().start(problem, agent, trials, update)
        self._likelihood = Likelihood(problem)
        self.centres: Array = np.empty(0)
        self.log_weight: Array = np.empty(0)

    def weigh(self, readings: Readings) -> None:
        if self.log_weight.size:
            self.log_weight += self._likelihood.total(self.centres, readings)
        else:
            support = self.update(readings).support
            assert support is not None
            self.centres, self._cell = np.array(support.points, order="C"), support.cell
            offsets = self.centres - self.problem.area.centre
            squares = (offsets[..., None] * offsets[..., None, :]).reshape(*offsets.shape[:2], -1)
            if support.cell is not None:
                squares += (support.cell[..., None] ** 2 / 12 * np.eye(offsets.shape[-1])).reshape(squares.shape)
            self._powers = np.ascontiguousarray(np.concatenate([offsets, squares], axis=-1))
            self.log_weight = np.log(np.maximum(support.weights, _LEAST_WEIGHT, order="C"))
        self.log_weight -= self.log_weight.max(axis=1, keepdims=True)

    def belief(self) -> Belief:
        """As `Belief.from_points`, but quick enough for every agent in every round."""
        logs, dimension = self.log_weight - self.log_weight.max(axis=1, keepdims=True), self.problem.dimension
        weights = np.exp(np.maximum(logs, -200))
        weights /= (total := weights.sum(axis=1))[:, None]
        moments = (weights[:, None] @ self._powers)[:, 0]
        mean, square = moments[:, :dimension], moments[:, dimension:].reshape(-1, dimension, dimension)
        return Belief(
            self.problem.area.centre + mean,
            square - mean[:, :, None] * mean[:, None],
            mode=self.centres[np.arange(self.trials), logs.argmax(axis=1)],
            support=lambda: Support(self.centres, weights, self._cell),
            entropy=np.log(total) - np.einsum("tp,tp->t", weights, logs),
        )


def _is_bayes_over_fixed_centres(problem: Problem, estimator: Any) -> bool:
    """Tried on two readings."""
    assert problem.flight is not None
    searcher, place = Searcher(problem, estimator), problem.flight.start[:1]
    first = searcher.update(Readings(place, False))
    if first.entropy is None or first.support is None or first.parameters:
        return False
    reading = Readings(place + problem.area.size / 50, True, time=problem.flight.period)
    expected = first.support.weights * np.exp(problem.model.log_likelihood(first.support.points, reading))
    second = searcher.update(reading).support
    return second is not None and np.allclose(second.weights, expected / expected.sum(), rtol=1e-4, atol=1e-7)
