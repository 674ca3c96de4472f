from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from binloc import Array, BinlocError, DetectionModel, Problem, Rules, Sensors, option
from binloc_plugins._set_likelihood import require_signal, total_signal
from binloc_plugins.worlds.simulated import Simulated

MOST_SOURCES = 8


@dataclass
class SeveralSources(Simulated):
    """A random number of sources, placed independently, whose signals add at the sensor.

    Methods know the law of the count, but not the count. They are ranked by GOSPA, with `lost_limit` as its cut-off.
    """

    source_counts: list[float] = option([1.0, 1.0, 1.0, 1.0], "The odds of 0, 1, 2, ... sources.")

    def __post_init__(self) -> None:
        super().__post_init__()
        odds = self.source_counts
        if len(odds) > MOST_SOURCES + 1 or not any(odds[1:]) or min(odds) < 0 or not np.isfinite(sum(odds)):
            raise BinlocError(
                f"scenario: source_counts must give the odds of 0, 1, ... up to at most {MOST_SOURCES} sources, "
                f"none negative and with some source possible, such as [1, 1, 1, 1]; not {odds}."
            )
        if self.source_speed or self.source_drift:
            raise BinlocError("scenario: several sources cannot move. Leave source_speed and source_drift at 0.")
        require_signal(self.true_model, self.prior.area.dimension)
        self._chances = np.trim_zeros(np.array(odds) / sum(odds), "b")

    def rules(self) -> Rules:
        return replace(super().rules(), ranked_by="gospa", rms_scores=("gospa",))

    def problem(self, model: Any = None, trial: int = 0) -> Problem:
        return replace(super().problem(model, trial), source_counts=tuple(self._chances.tolist()))

    def begin(self, trials: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        super().begin(trials, rngs)
        most = len(self._chances) - 1
        self.source = np.array([self.source_prior.sample(rng, most) for rng in self._rngs])
        counts = np.array([rng.choice(most + 1, p=self._chances) for rng in self._rngs])
        self.source[np.arange(most) >= counts[:, None]] = np.nan

    def _probability(self, sensors: Sensors) -> Array:
        if not self._own_models:
            return _passing(self.true_model, self.source[:, None], sensors)
        return np.array([_passing(own, self.source[row], sensors[row]) for row, own in enumerate(self._own_models)])


def _passing(model: DetectionModel, sets: Array, sensors: Sensors) -> Array:
    return np.asarray(np.exp(model.log_passing(total_signal(model, sets, sensors), sensors.threshold)[1]))
