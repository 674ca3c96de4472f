"""Stacks and copies beliefs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from binloc._core.contracts import Array, Belief, Problem, Support
from binloc._core.contracts.belief import ListedSource, SourceList, weighted_points


class BeliefStack(Belief):
    """A batch of beliefs that were made one by one, and may differ in kind."""

    def __init__(self, rows: Sequence[Belief]) -> None:
        self.rows = list(rows)
        shared = [name for name in rows[0].parameters if all(name in row.parameters for row in rows)]
        entropies: list[Any] = [row.entropy for row in rows]
        super().__init__(
            [row.mean for row in rows],
            [row.covariance for row in rows],
            mode=[row.mode for row in rows],
            support=self._padded_support,
            entropy=entropies if all(own is not None and own.ndim == 0 for own in entropies) else None,
            parameters={name: [row.parameters[name] for row in rows] for name in shared},
        )

    def __getitem__(self, trial: int) -> Belief:
        return self.rows[trial]

    @property
    def sources(self) -> tuple[ListedSource, ...]:
        """A row with a shorter list is padded with sources of chance 0."""
        if not any(isinstance(row, SourceList) for row in self.rows):
            return super().sources
        lists = [row.sources for row in self.rows]
        longest = max(map(len, lists))
        padded = [[*own, *[(own[0].belief, 0.0)] * (longest - len(own))] for own in lists]
        return tuple(
            ListedSource(BeliefStack([belief for belief, _ in slot]), np.array([chance for _, chance in slot]))
            for slot in zip(*padded, strict=True)
        )

    def sample(self, count: int) -> Array:
        return np.stack([row.sample(count) for row in self.rows])

    def _padded_support(self) -> Support | None:
        if not any(row.support for row in self.rows):
            return None
        parts = [weighted_points(row) for row in self.rows]
        shape = (len(parts), max(len(part.weights) for part in parts), self.mean.shape[-1])
        points, weights, cell = np.zeros(shape) + self.mean[:, None], np.zeros(shape[:2]), np.zeros(shape)
        for row, part in enumerate(parts):
            used = np.s_[row, : len(part.weights)]
            points[used], weights[used], cell[used] = part.points, part.weights, 0 if part.cell is None else part.cell
        return Support(points, weights, cell if cell.any() else None)


def prior_belief(problem: Problem) -> Belief:
    return Belief(problem.prior.mean, problem.prior.covariance)


def snapshot(belief: Belief) -> Belief:
    """A copy that stays valid after the estimator's next update."""
    if belief.sources[0].belief is not belief:
        return Belief.from_sources([(snapshot(own), chance) for own, chance in belief.sources])
    held = belief.support
    return Belief(
        belief.mean.copy(),
        belief.covariance.copy(),
        mode=belief.mode.copy(),
        support=held
        and Support(held.points.copy(), held.weights.copy(), None if held.cell is None else held.cell.copy()),
        entropy=None if belief.entropy is None else belief.entropy.copy(),
        parameters={name: value.copy() for name, value in belief.parameters.items()},
    )
