"""What a method in plain NumPy pays for being a plugin."""

import numpy as np

from binloc._apps.benchmark.loop import plain_row, timed_row
from binloc._apps.benchmark.measurements import Section, Settings
from binloc._core.contracts import Belief, Estimator, Problem, Readings

_CELLS = 30


class Coarse(Estimator):
    """The manual's first estimator, on the grid of the NumPy loop."""

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        self.model, self.centres, self.cell = problem.model, problem.area.grid(_CELLS), problem.area.size / _CELLS
        self.log_weight = np.log(problem.prior.density(self.centres))

    def update(self, readings: Readings) -> Belief:
        self.log_weight += self.model.log_likelihood(self.centres, readings)
        weights = np.exp(self.log_weight - self.log_weight.max())
        return Belief.from_points(self.centres, weights, cell=self.cell, fixed=True)


class Idle(Estimator):
    """It does nothing, so all of its time is the harness's."""

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        self.belief = Belief(problem.prior.mean, problem.prior.covariance)

    def update(self, readings: Readings) -> Belief:
        return self.belief


def measure(settings: Settings) -> Section:
    plain, trials = plain_row(settings.trials(50), _CELLS), settings.trials(64)
    rows = [
        plain.row,
        timed_row("a one-trial grid estimator", Coarse, "d_optimal", trials, plain, _CELLS),
        timed_row("an estimator that does nothing", Idle, "d_optimal", trials, plain),
    ]
    return Section("Plugins in plain NumPy with d_optimal, CPU time on one core", rows)
