"""What the models with a compiled law share."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from binloc import Array, DetectionModel, Readings, Sensors
from binloc_plugins.models import _dispersion_kernels as kernels

_STEP_METRES = 1e-4


def downwind(wind_from_deg: float) -> tuple[float, float]:
    """The unit vector (east, north) that a wind from this compass bearing blows along."""
    return -math.sin(math.radians(wind_from_deg)), -math.cos(math.radians(wind_from_deg))


class DispersionModel(DetectionModel):
    @abstractmethod
    def _law(self, dimension: int) -> tuple[int, tuple[float, ...]]:
        """Which compiled law to use, and its constants."""

    @abstractmethod
    def _scaled(self, thresholds: Array) -> Array:
        """Thresholds on the scale that the compiled law works in."""

    def probability(self, source: Array, sensors: Sensors) -> Array:
        return np.asarray(np.exp(self._logs(source, sensors, True)[0]))

    def log_probabilities(self, source: Array, sensors: Sensors) -> tuple[Array, Array]:
        miss, hit = self._logs(source, sensors, False, True)
        return miss, hit

    def gradient(self, source: Array, sensors: Sensors) -> Array:
        """Central differences of the rarer outcome, which keep their digits where the other rounds to 1."""
        source = np.asarray(source)
        dimension, axes = source.shape[-1], max(source.ndim, sensors.position.ndim)
        steps = _STEP_METRES * np.eye(dimension).reshape(dimension, *(1,) * (axes - 1), dimension)
        miss, hit = np.exp(self._logs(np.stack([source + steps, source - steps]), sensors, False, True))
        rise = np.where(hit[0] < miss[0], hit[0] - hit[1], miss[1] - miss[0])
        return np.asarray(np.moveaxis(rise, 0, -1) / (2 * _STEP_METRES))

    def log_likelihood(self, points: Array, readings: Readings) -> Array:
        if readings.threshold is not None:
            return super().log_likelihood(points, readings)
        return kernels.log_likelihood(*self._arguments(points, readings), readings.detected, readings.weight)

    def log_likelihood_between(self, points: Array, readings: Readings, low: Array, high: Array) -> Array:
        edges = np.clip(self._scaled(np.stack([low, high])), -kernels.ENDLESS, kernels.ENDLESS)
        if edges.shape[1:] != readings.shape:
            raise ValueError("Expected a low and a high threshold for each reading.")
        return np.asarray(kernels.log_likelihood_between(*self._arguments(points, readings), *edges, readings.weight))

    def _arguments(self, points: Array, readings: Readings) -> tuple[Any, ...]:
        points = np.asarray(points, dtype=np.float64)
        if points.shape[1:] != readings.position.shape[1:] or points.shape[1:] not in ((2,), (3,)):
            raise ValueError("Expected points (points, dimension) and one trial's readings in the same dimension.")
        return *self._padded_law(points.shape[1]), points, readings.position, readings.time

    def _padded_law(self, dimension: int) -> tuple[int, tuple[float, ...]]:
        law, constants = self._law(dimension)
        return law, constants + (0.0,) * (kernels.CONSTANTS - len(constants))

    def _signal(self, source: Array, sensors: Sensors) -> Array:
        """The signal in the unit that the compiled law works in."""
        places, law = self._places(source, sensors), self._padded_law(sensors.position.shape[-1])
        return np.asarray(kernels.signal(*law, places.reshape(5, -1)).reshape(places.shape[1:]))

    def _logs(self, source: Array, sensors: Sensors, *outcomes: bool) -> list[Array]:
        if sensors.threshold is not None:
            return list(self.log_outcomes(source, sensors)[list(map(int, outcomes))])
        places, law = self._places(source, sensors), self._padded_law(sensors.position.shape[-1])
        return [kernels.log_probability(*law, places.reshape(5, -1), bit).reshape(places.shape[1:]) for bit in outcomes]

    def _places(self, source: Array, sensors: Sensors) -> Array:
        source, position = np.asarray(source), sensors.position
        shape, dimension = np.broadcast(source, position).shape[:-1], position.shape[-1]
        places = np.zeros((5, *shape))
        for axis in range(dimension):
            np.subtract(position[..., axis], source[..., axis], out=places[axis, ...])
        if dimension == 3:
            np.add(position[..., 2], source[..., 2], out=places[3, ...])
        if self.uses_time:
            places[4] = sensors.time
        return places
