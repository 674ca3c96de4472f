import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binloc import Array, BatchEstimator, Belief, NotApplicable, Problem, Readings, option
from binloc.kernels import History, Likelihood, StuckSensors
from binloc_plugins.estimators._cell_tree import CellTree, capacity
from binloc_plugins.estimators._shared_options import stuck_chance_option

_GROWTH_BETWEEN_REFINEMENTS = 1.1
_LEVELS_BY_UNKNOWNS = {0: 1, 1: 32, 2: 9, 3: 5, 4: 4}
_IMPOSSIBLE = -690.0


@dataclass
class AdaptiveBayes(BatchEstimator):
    """The exact posterior on cells that are split where the mass is, and regrown when it moves.

    Unknown model options are summed out on a lattice. A moving source is followed by fading old
    readings as fast as the motion widens the belief. Calibrated evidence is used where there is any.
    """

    cells: int | None = option(None, "Cells a side before any split: 32, or 12 in 3-D.", at_least=1, at_most=10**6)
    beam: int = option(
        32,
        "Cells that are split on each level; up to eight times as many along a thin ridge.",
        at_least=1,
        at_most=10**6,
    )
    resolution: float = option(0.03, "Split while one cell holds more than this share of the mass.", above=0, below=1)
    max_readings: int = option(8192, "Beyond this many, readings are pooled by place.", at_least=64, at_most=10**7)
    stuck_chance: float | None = stuck_chance_option(None)

    follows_thresholds = True

    def require(self, problem: Problem) -> None:
        if len(problem.unknown) not in _LEVELS_BY_UNKNOWNS:
            raise NotApplicable(f"adaptive_bayes infers at most {max(_LEVELS_BY_UNKNOWNS)} unknown model options.")

    def memory(self, problem: Problem) -> int:
        hypotheses = _LEVELS_BY_UNKNOWNS.get(len(problem.unknown), 1) ** len(problem.unknown)
        cells = capacity(self._cells(problem), self.beam, problem.dimension)
        return int(cells * (72 + 12 * hypotheses) + 48 * self.max_readings)

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        super().start(problem, rngs)
        self._lattice, prior = _lattice({} if problem.evidence else dict(problem.unknown))
        self._likelihoods = [
            Likelihood(problem, problem.model.replace(**{key: values[index] for key, values in self._lattice.items()}))
            for index in range(len(prior))
        ]
        self._tree = CellTree(problem.prior, len(rngs), self._cells(problem), self.beam, prior)
        self._history = History(problem, len(rngs), self.max_readings)
        self._stuck = StuckSensors(problem, len(rngs), 0 if problem.evidence else self.stuck_chance, self._likelihoods)
        self._seen, self._seen_when_refined = np.zeros(len(rngs)), np.zeros(len(rngs))
        self._latest = np.full(len(rngs), np.nan)

    def update(self, readings: Readings) -> Belief:
        tree, earlier_evidence = self._tree, self._tree.log_evidence.copy()
        recomputed = self._take(readings)
        tree.summarise(np.arange(len(readings)))
        grown = self._seen > _GROWTH_BETWEEN_REFINEMENTS * self._seen_when_refined
        lumpy = (tree.heaviest > 2 * self.resolution) & (self._seen > self._seen_when_refined)
        if (rows := np.flatnonzero(recomputed | grown | lumpy)).size:
            tree.refine(rows, self._evaluate, self.resolution)
            tree.summarise(rows)
            self._seen_when_refined[rows] = self._seen[rows]
        for row in np.flatnonzero(tree.log_evidence - earlier_evidence < _IMPOSSIBLE):
            self._likelihoods[-1].warn_if_impossible(tree.points[row, : tree.counts[row]], readings[row])
        return tree.belief({key: (tree.shares * values).sum(axis=1) for key, values in self._lattice.items()})

    def _take(self, readings: Readings) -> Array:
        """Weigh the new readings. Returns the trials that had to be recomputed from the whole history."""
        tree, arrived = self._tree, (readings.weight > 0).sum(axis=1)
        self._weigh_suspects(-1)
        if self.problem.source_speed or self.problem.source_drift:
            self._fade(readings)
        readings = self._stuck.trusted(readings)
        expected = self._history.counts + (readings.weight > 0).sum(axis=1)
        self._history.add(readings)
        self._seen += arrived
        # After pooling, new cells would see slightly different readings from the old ones.
        recomputed: Array = arrived > 0 if self.problem.evidence else self._history.counts < expected
        if not (self.problem.evidence or recomputed.all()):
            for hypothesis, likelihood in enumerate(self._likelihoods):
                tree.add(hypothesis, likelihood.total(tree.points[:, : tree.counts.max()], readings, tree.counts))
            self._weigh_suspects(+1)
        if recomputed.any():
            tree.recompute(np.flatnonzero(recomputed), self._evaluate)
        return recomputed

    def _weigh_suspects(self, sign: int) -> None:
        """Their factor does not add up over rounds, so it is taken out before each and put back after."""
        tree = self._tree
        for row in self._stuck.rows:
            tree.add_to(row, sign * self._stuck.log_factor(row, tree.points[row, : tree.counts[row]]))

    def _evaluate(self, rows: Array, points: Array, counts: Array) -> Array:
        past, evidence = self._history.readings, self.problem.evidence
        past = past if len(rows) == len(past) else past[rows]
        if evidence is None:
            values = np.stack([likelihood.total(points, past, counts) for likelihood in self._likelihoods], axis=1)
        else:
            values = np.zeros((len(rows), 1, points.shape[1]))
        for index in np.flatnonzero((counts > 0) & (bool(evidence) | np.isin(rows, self._stuck.rows))):
            own, taken = points[index, : counts[index]], past[index, : self._history.counts[rows[index]]]
            values[index, :, : len(own)] += (
                evidence.log_likelihood(own, taken) if evidence else self._stuck.log_factor(rows[index], own)
            )
        return values

    def _fade(self, readings: Readings) -> None:
        """Scale the log-likelihood so that the variance grows as a Kalman filter's would."""
        now = np.fmax(self._latest, np.fmax.reduce(np.where(readings.weight > 0, readings.time, np.nan), axis=1))
        elapsed, self._latest = np.nan_to_num(now - self._latest), now
        variance = np.einsum("tdd->t", self._tree.covariance) / self.problem.dimension
        growth = self.problem.source_drift**2 + self.problem.source_speed * np.sqrt(variance / self.problem.dimension)
        factors = variance / (variance + growth * elapsed)
        self._tree.fade(factors)
        self._history.fade(factors)
        self._seen_when_refined *= factors

    def _cells(self, problem: Problem) -> int:
        return self.cells or (32 if problem.dimension == 2 else 12)


def _lattice(unknown: dict[str, tuple[float, float]]) -> tuple[dict[str, Array], Array]:
    """Values of each unknown option for every hypothesis, and the hypotheses' prior probabilities."""
    levels, axes = _LEVELS_BY_UNKNOWNS[len(unknown)], []
    for low, high in unknown.values():
        # A positive option is usually a scale, whose small values need the finer steps.
        edges = (np.geomspace if low > 0 else np.linspace)(low, high, levels + 1)
        axes.append(list(zip((edges[1:] + edges[:-1]) / 2, np.diff(edges) / (high - low), strict=True)))
    nodes = np.array(list(itertools.product(*axes))).reshape(levels ** len(unknown), len(unknown), 2)
    return {key: nodes[:, axis, 0] for axis, key in enumerate(unknown)}, nodes[..., 1].prod(axis=1)
