"""Gives a method in plain NumPy the compiled likelihood, behind its call of `model.log_likelihood`."""

from functools import cached_property
from operator import is_

import numpy as np

from binloc._core.contracts import Array, DetectionModel, Problem, RangeModel, Readings
from binloc._core.contracts.model import depends_on_range_alone
from binloc._core.contracts.quantised import Quantised
from binloc._core.kernels.lanes import WIDTH
from binloc._core.kernels.law_table import LawTable
from binloc._core.kernels.outcomes import tabled
from binloc._core.kernels.range_kernels import at_points


def offer_shortcut(problem: Problem) -> None:
    """Only the problem's own model gets one: a fit costs too much for each model that a method may derive from it."""
    model = problem.model
    plain = model.plain if isinstance(model, Quantised) else model
    if depends_on_range_alone(model) and type(plain).log_probabilities is RangeModel.log_probabilities:
        model._shortcut = _Shortcut(problem, plain)  # noqa: SLF001 - It is private to methods, and not to the harness.


class _Shortcut:
    """As `Likelihood.total` for one trial, without the checks that would cost more than the kernel."""

    def __init__(self, problem: Problem, plain: DetectionModel) -> None:
        self._problem, parts = problem, [plain] if plain is problem.model else [plain, problem.model]
        self._options = [(vars(part).values(), list(vars(part).values())) for part in parts]

    @cached_property
    def _table(self) -> LawTable:
        return LawTable(self._problem, self._problem.model)

    def __call__(self, model: DetectionModel, points: Array, readings: Readings) -> Array | None:
        """None for whatever the fitted law does not cover, such as a model that was changed since."""
        position, points = readings.position, np.asarray(points, np.float64)
        if model is not self._problem.model or points.ndim != 2 or points.shape[1:] != position.shape[1:]:
            return None
        for now, at_first in self._options:
            if not all(map(is_, now, at_first)):
                return None
        if readings.level is None and readings.threshold is None:
            arrays, rest = (position[None], readings.detected.view(np.uint8)[None], readings.weight[None]), None
        else:
            arrays, rest = tabled(model, readings[None])
        count = len(points)
        out = np.empty((1, 1, -(-count // WIDTH) * WIDTH))
        try:
            if rest is None and self._table.run(at_points, points[None], np.array([count]), *arrays, True, out):
                return out[0, 0, :count]
        except FloatingPointError:
            pass
        return None
