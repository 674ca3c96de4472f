"""A model's range law as kernels read it, refitted whenever something lies beyond its reach."""

from collections.abc import Callable

import numpy as np

from binloc._core.contracts import Array, DetectionModel, Problem
from binloc._core.contracts.model import depends_on_range_alone
from binloc._core.kernels import range_kernels
from binloc._core.kernels.law_fit import Law, fitted_law


class LawTable:
    """`law` is None for a model that cannot take the compiled path."""

    def __init__(self, problem: Problem, model: DetectionModel) -> None:
        area, self._model, self._centre = problem.area, model, problem.area.centre
        flown = problem.flight.area if problem.flight else None
        corner = np.maximum(flown.high - area.centre, area.centre - flown.low) if flown else area.size
        self._reach = 1.001 * (float(np.linalg.norm(area.size)) / 2 + float(np.linalg.norm(corner)))
        self.law = fitted_law(model, self._reach) if depends_on_range_alone(model) else None

    def radius(self, points: Array) -> float:
        """How far the farthest of some points is from the area's middle."""
        return 0.0 if self.law is None else float(range_kernels.farthest(points, self._centre))

    def run(self, kernel: Callable[..., float], *arguments: object) -> bool:
        """Run a range kernel. False if there is no law."""
        while self.law and (beyond := kernel(self.law.packed, self._centre, self._reach, *arguments)) != 0:
            self.reaching(1.0001 * beyond)
        return self.law is not None

    def reaching(self, reach: float) -> Law | None:
        """Kernels index tables without checks, so the law is refitted for anything beyond its reach."""
        if not reach < 1e12:
            raise FloatingPointError("A point or a sensor's position is not finite.")
        if reach > self._reach and depends_on_range_alone(self._model):
            self._reach *= 2 ** np.ceil(np.log2(reach / self._reach))
            self.law = fitted_law(self._model, self._reach)
        return self.law
