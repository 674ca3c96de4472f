from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binloc import Array, BatchEstimator, Belief, BinlocError, Problem, Readings, option
from binloc.kernels import History, Likelihood, StuckSensors
from binloc_plugins.estimators._scoring_kernels import keep_better, scoring_steps
from binloc_plugins.estimators._shared_options import cells_a_side, stuck_chance_option

# A step that promises less log-likelihood than this is a thousandth of a standard deviation.
_SETTLED = 1e-6
_SHORTEST_STEP = 1 / 64
_GROWTH_BETWEEN_RESTARTS = 1.1
_STEPS_FROM_A_RESTART = 8


@dataclass
class _Guess:
    """A position for each trial, with the log-likelihood, its gradient and the Fisher information there."""

    position: Array
    score: tuple[Array, Array, Array]

    def take_if_likelier(self, other: "_Guess", rows: Array) -> Array:
        """Returns where it did so. Both that and `rows` are masks over the trials."""
        return np.asarray(keep_better(rows, other.position, other.score, self.position, self.score))


@dataclass
class FisherScoring(BatchEstimator):
    """Maximum likelihood by Fisher scoring (Vijayakumaran et al. 2007), kept inside the area.

    The prior's information damps each step, which makes a singular matrix safe and leaves the
    maximum where it is. A step that lowers the likelihood is shortened. Because the likelihood
    has many peaks, the search restarts from the detections' centroid whenever that is more likely,
    and with `restarts` also from the likeliest points of a grid.
    """

    iterations: int = option(5, "Scoring steps over all readings, after each new one.", at_least=1, at_most=1000)
    real_time: bool = option(False, "Take one step on the new reading alone, in constant time and memory.")
    restarts: int = option(
        0,
        "Climb afresh from this many grid points whenever the readings have grown by a tenth.",
        at_least=0,
        at_most=1000,
    )
    restart_points: int = option(64, "About this many points make up that grid.", at_least=1, at_most=10**7)
    stuck_chance: float | None = stuck_chance_option()

    follows_thresholds = True

    def require(self, problem: Problem) -> None:
        if self.real_time and self.restarts:
            raise BinlocError("estimator fisher_scoring: restarts need the past readings, so set real_time=false.")

    def memory(self, problem: Problem) -> int:
        return 0 if self.real_time else 200_000 + 32 * self.restart_points * bool(self.restarts)

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        trials, dimension = len(rngs), problem.dimension
        self._area, self._damping = problem.area, 1 / np.diag(problem.prior.covariance)
        self._likelihood, self._history = Likelihood(problem), History(problem, trials)
        self._stuck = StuckSensors(problem, trials, self.stuck_chance)
        no_score = (np.zeros(trials), np.zeros((trials, dimension)), np.zeros((trials, dimension, dimension)))
        self._best = _Guess(np.tile(problem.prior.mean, (trials, 1)), no_score)
        self._hits, self._hit_positions = np.zeros((trials, 1)), np.zeros((trials, dimension))
        if self.restarts:
            self._grid = problem.area.grid(cells_a_side(self.restart_points, problem))
            self._grid_log_likelihood, self._seen_at_restart = np.zeros((trials, len(self._grid))), np.zeros(trials)

    def update(self, readings: Readings) -> Belief:
        readings = self._stuck.trusted(readings)
        for slot in range(readings.shape[1]):
            reading = readings[:, slot : slot + 1]
            if self.real_time:
                self._step_on(reading)
            else:
                self._climb_after(reading)
        if not self.real_time:
            self._try_centroid(readings)
        if self.restarts:
            self._try_grid(readings)
        variances, axes = np.linalg.eigh(self._best.score[2] + np.diag(self._damping))
        covariance = (axes / np.maximum(variances, self._damping.min())[:, None]) @ axes.swapaxes(1, 2)
        return Belief(self._best.position.copy(), covariance)

    def _step_on(self, reading: Readings) -> None:
        best = self._best
        _, gradient, information = self._likelihood.score(best.position, reading)
        best.score[2][:] += information
        best.position = self._area.clip(best.position + self._steps(best, np.ascontiguousarray(gradient)))

    def _climb_after(self, reading: Readings) -> None:
        self._history.add(reading)
        for running, new in zip(self._best.score, self._likelihood.score(self._best.position, reading), strict=True):
            running += new
        self._climb(self._best, reading.weight[:, 0] > 0, self.iterations)

    def _climb(self, guess: _Guess, moving: Array, iterations: int) -> None:
        past, length, left = self._history.readings, np.ones(len(moving)), moving * iterations
        while True:
            steps = self._steps(guess, guess.score[1])
            trying = (left > 0) & (length >= _SHORTEST_STEP) & (np.einsum("td,td->t", steps, guess.score[1]) > _SETTLED)
            if not trying.any():
                return
            better = guess.take_if_likelier(self._at(guess.position + length[:, None] * steps, trying, past), trying)
            left, length = left - better, np.where(better, np.minimum(2 * length, 1), length / 4)

    def _try_centroid(self, readings: Readings) -> None:
        hits = readings.weight * readings.detected
        for slot in range(readings.shape[1]):
            self._hits += hits[:, slot, None]
            self._hit_positions += hits[:, slot, None] * readings.position[:, slot]
        changed = hits.sum(axis=1) > 0
        centroid = self._at(self._hit_positions / np.maximum(self._hits, 1e-300), changed, self._history.readings)
        self._climb(self._best, self._best.take_if_likelier(centroid, changed), self.iterations)

    def _try_grid(self, readings: Readings) -> None:
        self._grid_log_likelihood += self._likelihood.total(self._grid, readings)
        due = self._history.counts > _GROWTH_BETWEEN_RESTARTS * self._seen_at_restart
        if not due.any():
            return
        self._seen_at_restart[due] = self._history.counts[due]
        for start in np.argsort(-self._grid_log_likelihood, axis=1, kind="stable").T[: self.restarts]:
            rival = self._at(self._grid[start], due, self._history.readings)
            self._climb(rival, due, _STEPS_FROM_A_RESTART)
            self._best.take_if_likelier(rival, due)

    def _at(self, position: Array, rows: Array, past: Readings) -> _Guess:
        """A guess that is scored only in the trials of the mask `rows`."""
        position = self._area.clip(position)
        return _Guess(position, self._likelihood.score(position, past, self._history.counts * rows))

    def _steps(self, guess: _Guess, gradient: Array) -> Array:
        area = self._area
        return np.asarray(scoring_steps(guess.position, gradient, guess.score[2], self._damping, area.low, area.high))
