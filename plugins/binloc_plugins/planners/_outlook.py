"""What planners that look ahead share: the model to believe in, and how to get somewhere soon."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from binloc import Array, Belief, DetectionModel, Flight, Problem, Readings, Sensors
from binloc.kernels import Likelihood
from binloc_plugins._special import exponentiate

_LEVELS = 32
_CHANCES_AT_ONCE = 1 << 16
Key = tuple[int, ...]


class BelievedModels:
    """The assumed model with its unknown options set to a belief's estimates, rounded so that few are built."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._built: dict[Key, DetectionModel] = {}

    def keys(self, belief: Belief) -> list[Key]:
        """A key for each trial of a batch. An option that the estimator does not infer stays as assumed."""
        levels = [
            np.round(_LEVELS * (belief.parameters[name] - low) / (high - low)).clip(0, _LEVELS).astype(int).tolist()
            if name in belief.parameters
            else [-1] * len(belief.mean)
            for name, (low, high) in self._problem.unknown.items()
        ]
        return list(zip(*levels, strict=True)) if levels else [()] * len(belief.mean)

    def __getitem__(self, key: Key) -> DetectionModel:
        if key not in self._built:
            ranges = zip(self._problem.unknown.items(), key, strict=True)
            changes = {
                name: low + (high - low) * level / _LEVELS for (name, (low, high)), level in ranges if level >= 0
            }
            self._built[key] = self._problem.model.replace(**changes)
        return self._built[key]


def alike(keys: Sequence[Key], rows: Iterable[int], chances_each: int) -> Iterator[tuple[Key, list[int]]]:
    """Groups of trials that believe in the same model, and whose chances fit in the processor's cache."""
    groups, at_once = dict[Key, list[int]](), max(1, _CHANCES_AT_ONCE // chances_each)
    for row in rows:
        groups.setdefault(keys[row], []).append(row)
    for key, group in groups.items():
        yield from ((key, group[first : first + at_once]) for first in range(0, len(group), at_once))


def chances(likelihood: Likelihood, sources: Array, sensors: Sensors, levels: int = 0) -> Array:
    """Chances (trials, sensors, outcomes, sources) of a detection, or of each of so many levels above the lowest."""
    model, shape = likelihood.model, (*sensors.shape, max(1, levels), sources.shape[1])
    if likelihood.compiled:
        asked = sensors[:, np.arange(shape[1]).repeat(levels)] if levels else sensors
        level = np.tile(np.arange(1, levels + 1), shape[1]) if levels else None
        readings = Readings(asked.position, True, level=level, threshold=asked.threshold)
        logs = np.ascontiguousarray(likelihood.each(sources, readings))
    elif levels:
        logs = np.ascontiguousarray(np.moveaxis(model.log_outcomes(sources[:, None], sensors[:, :, None])[1:], 0, 2))
    else:
        chance = np.broadcast_to(model.probability(sources[:, None], sensors[:, :, None]), (*shape[:2], shape[3]))
        return np.asarray(np.clip(chance, 0, 1, out=np.empty(chance.shape))).reshape(shape)
    exponentiate(logs.reshape(-1))
    return logs.reshape(shape)


class Pilot:
    """Turns targets into waypoints.

    An agent slows as it nears its waypoint, so a pilot in a `hurry` sets the waypoint beyond the
    target, just far enough to arrive in one period. The scenario's area and speed limit still hold.
    """

    def __init__(self, flight: Flight, hurry: bool) -> None:
        self._flight, self._hurry = flight, hurry
        self._waypoints: Array | None = None
        pace = flight.gain * float(flight.area.size.min()) / (3 if hurry else 8)
        self.metres_per_round = min(flight.speed_limit, pace) * flight.period

    def waypoints(self, position: Array, targets: Array) -> Array:
        flight = self._flight
        if not self._hurry:
            return targets.copy()
        if self._waypoints is not None:
            position = flight.advance(position, self._waypoints, flight.delay)
        lead = (targets - position) / -np.expm1(-flight.gain * flight.period)
        if np.isfinite(flight.speed_limit):
            # Further than this adds no speed, and the area's edge would bend the course.
            enough = flight.speed_limit * (1 / flight.gain + flight.period)
            lead *= enough / np.maximum(np.linalg.norm(lead, axis=-1, keepdims=True), enough)
        self._waypoints = flight.area.clip(position + lead)
        return self._waypoints
