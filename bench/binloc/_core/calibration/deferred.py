"""Calibration that waits for its first use, so that estimators which ignore the evidence do not pay for it.

Methods can reach these objects through `Problem.evidence`, so they hold nothing of any test case.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from binloc._core.calibration.levels import Levels
from binloc._core.calibration.model_fit import Case
from binloc._core.contracts import Array, Box, DetectionModel, Evidence, Readings
from binloc._core.files.coordinates import Coordinates

if TYPE_CHECKING:
    from binloc._core.calibration.calibrator import Calibration, Calibrator
    from binloc._core.calibration.sensor_model import SensorModel, SignalModel


@dataclass(eq=False)
class DeferredCalibration:
    """`free` names the options of `model` that were fitted to `cases`, and `sensors` the sensor of each number."""

    model: DetectionModel
    free: list[str]
    cases: list[Case]
    sensors: list[str]
    coordinates: Coordinates
    area: Box
    levels: Levels | None = None

    def here(self, facts: dict[str, float], area: Box) -> Evidence:
        """For a case from the same folder."""
        if self.levels and self._signal:
            return self._signal.evidence(self.levels, self.coordinates, area, self.sensors)
        return self._best.evidence(facts, area)

    def elsewhere(self, facts: dict[str, float], area: Box, coordinates: Coordinates, names: Sequence[str]) -> Evidence:
        """For a case from another folder, whose sensors are recognised by name and place, as by a model file."""
        if self.levels and self._signal:
            return self._signal.evidence(self.levels, coordinates, area, names)
        evidence = self._portable.problem(coordinates, area, facts, names).evidence
        assert evidence is not None
        return evidence

    @cached_property
    def _calibrator(self) -> "Calibrator":
        from binloc._core.calibration.calibrator import Calibrator

        return Calibrator(self.model, self.free, self.cases, len(self.sensors), self.area)

    @cached_property
    def _best(self) -> "Calibration":
        return self._calibrator.by_sensor() or self._calibrator.common()

    @cached_property
    def _portable(self) -> "SensorModel":
        from binloc._core.calibration.sensor_model import SensorModel

        common = self._calibrator.common() if self._best.effects else self._best
        sensors = self._best.stored(self.model, self.coordinates, self.sensors, self.cases)
        return SensorModel({"uncertainty": common.allowance.options(), "sensors": sensors}, self.model)

    @cached_property
    def _signal(self) -> "SignalModel | None":
        from binloc._core.calibration.sensor_model import SignalModel
        from binloc._core.calibration.signal_calibrator import stored_signal

        assert self.levels is not None
        setting = (self.cases, self.sensors, self.coordinates, self.area)
        content, _ = stored_signal(self.model, self.levels, *setting, self._best.check)
        return None if content is None else SignalModel.from_options(content)


@dataclass(eq=False)
class DeferredEvidence:
    """On a track, `persistence` divides the log-likelihood, so that those of successive moments may be added."""

    make: Callable[[], Evidence]
    persistence: float = 1.0

    @cached_property
    def _evidence(self) -> Evidence:
        return self.make()

    def log_likelihood(self, points: Array, readings: Readings) -> Array:
        return self._evidence.log_likelihood(points, readings) / self.persistence
