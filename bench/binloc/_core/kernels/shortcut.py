"""Gives a method in plain NumPy the compiled likelihood, behind its call of `model.log_likelihood`."""

from functools import cached_property
from operator import is_

import numpy as np

from binloc._core.contracts import Array, DetectionModel, Problem, RangeModel, Readings
from binloc._core.contracts.model import depends_on_range_alone
from binloc._core.kernels import range_kernels
from binloc._core.kernels.lanes import WIDTH
from binloc._core.kernels.law_table import LawTable


def offer_shortcut(problem: Problem) -> None:
    """Only the problem's own model gets one: a fit costs too much for each model that a method may derive from it."""
    model = problem.model
    if depends_on_range_alone(model) and type(model).log_probabilities is RangeModel.log_probabilities:
        model._shortcut = _Shortcut(problem)  # noqa: SLF001 - It is private to methods, and not to the harness.


class _Shortcut:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._options = problem, list(vars(problem.model).values())

    @cached_property
    def _table(self) -> LawTable:
        return LawTable(self._problem, self._problem.model)

    def __call__(self, model: DetectionModel, points: Array, readings: Readings) -> Array | None:
        """None for whatever the fitted law does not cover, such as a model that was changed since."""
        position, points = readings.position, np.asarray(points, np.float64)
        is_plain = position.ndim == points.ndim == 2 and points.shape[1] == position.shape[1]
        if not (is_plain and readings.threshold is None and all(map(is_, vars(model).values(), self._options))):
            return None
        count, bits = len(points), readings.detected.view(np.uint8)
        out = np.empty((1, 1, -(-count // WIDTH) * WIDTH))
        arrays = (points[None], np.array([count]), position[None], bits[None], readings.weight[None])
        try:
            return out[0, 0, :count] if self._table.run(range_kernels.at_points, *arrays, True, out) else None
        except FloatingPointError:
            return None
