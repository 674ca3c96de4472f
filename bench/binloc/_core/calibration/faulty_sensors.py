"""Finds sensors that are far from the law which the rest follow. One source position is enough for that."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import entr

from binloc._core.calibration.model_fit import Case, Sample, fit_model
from binloc._core.contracts import Array, DetectionModel

_FEWEST_TO_COMPARE = 8
_SUSPECTS, _MOST_FAULTS = 3, 8
# A faulty sensor's rate of detection is this many robust standard deviations off, and at least this much.
_FAULT_IN_SPREADS, _LEAST_FAULT = 5.0, 0.15


def without_faults(
    model: DetectionModel, free: Collection[str], cases: Sequence[Case], sensors: int
) -> tuple[DetectionModel, Array] | None:
    """The model refitted to the sound sensors, and which those are; None if all are.

    Faulty sensors bend the law towards themselves, so up to a quarter are first set aside, one at a time.
    """
    sample = Sample(cases, model.uses_time)
    readings = sample.readings

    def summed(values: Array | float) -> Array:
        return np.bincount(readings.agent, readings.weight * values, sensors)

    counts = summed(1.0)
    present, rate = counts > 0, summed(readings.detected) / np.maximum(counts, 1)

    def misfit(law: DetectionModel) -> Array:
        """The log-likelihood that each sensor would gain from a rate of its own."""
        miss, hit = sample.log_probabilities(law)
        return np.asarray(-summed(np.where(readings.detected, hit, miss)) - counts * (entr(rate) + entr(1 - rate)))

    def departure(law: DetectionModel) -> Array:
        return np.asarray(np.abs(rate - summed(np.exp(sample.log_probabilities(law)[1])) / np.maximum(counts, 1)))

    def refitted(kept: Array) -> DetectionModel:
        part = Sample(
            [replace(case, readings=case.readings[kept[case.readings.agent]]) for case in cases], model.uses_time
        )
        return fit_model(model, part, free) if 0 < part.readings.detected.mean() < 1 else model

    if present.sum() < _FEWEST_TO_COMPARE or not free:
        return None
    law, kept = model, present
    for _ in range(min(int(present.sum()) // 4, _MOST_FAULTS)):
        if departure(law)[kept].max() <= _LEAST_FAULT:
            break
        suspects = np.argsort(np.where(kept, -misfit(law), np.inf))[:_SUSPECTS]
        trials = [(refitted(rest), rest) for rest in (kept & (np.arange(sensors) != suspect) for suspect in suspects)]
        law, kept = min(trials, key=lambda trial: misfit(trial[0])[trial[1]].sum())
    spread = 1.48 * float(np.median(departure(law)[present]))
    sound = kept | (departure(law) <= max(_LEAST_FAULT, _FAULT_IN_SPREADS * spread))
    return None if sound.all() else (refitted(sound), sound)
