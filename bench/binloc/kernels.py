"""Compiled building blocks for batch estimators and planners. Importing this module loads Numba."""

from binloc._core.compiling.compiler import given, inner, kernel, own, reduction
from binloc._core.kernels.history import History
from binloc._core.kernels.likelihood import Likelihood
from binloc._core.kernels.posterior import Posterior
from binloc._core.kernels.stuck_sensors import StuckSensors

__all__ = ["History", "Likelihood", "Posterior", "StuckSensors", "given", "inner", "kernel", "own", "reduction"]
