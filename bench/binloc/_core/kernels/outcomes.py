"""Numbers what a reading can say, so that a fitted law holds one row for each such outcome.

Rows 0 and 1 are a miss and a detection at the model's own threshold. After them come either the levels, or a miss
and a detection for each setting of a threshold that can be moved.
"""

import numpy as np
from numba import types

from binloc._core.compiling.compiler import given, kernel
from binloc._core.contracts import Array, DetectionModel, RangeModel, Readings
from binloc._core.contracts.quantised import Quantised, at_ranges

BIT_ROWS = 2


def outcome_logs(model: RangeModel, distance: Array) -> Array:
    """The log of each outcome's chance at each distance: (rows, distances)."""
    rows = [np.stack(model.log_range_law(distance))]
    if isinstance(model, Quantised) and len(model.levels):
        rows.append(model.log_outcomes(*at_ranges(model, distance)))
    if isinstance(model, Quantised) and len(model.thresholds):
        pairs = model.log_passing(model.signal(*at_ranges(model, distance)), model.thresholds[:, None])
        rows.append(np.stack(pairs, axis=1).reshape(-1, len(distance)))
    return np.concatenate(rows)


def row_groups(model: DetectionModel) -> Array:
    """The edges of the groups of rows. One reading gives exactly one of the outcomes in its group."""
    levels, settings = (len(model.levels), len(model.thresholds)) if isinstance(model, Quantised) else (0, 0)
    return np.cumsum([0, BIT_ROWS, *([levels + 1] if levels else [BIT_ROWS] * settings)])


def tabled(model: DetectionModel, readings: Readings) -> tuple[tuple[Array, Array, Array], Readings | None]:
    """The position, row and weight that kernels take, and any readings left over.

    A reading is left over if its threshold is not one of the sensor's settings, so that the law has no row for it.
    """
    rows, weight, rest = readings.detected.view(np.uint8), readings.weight, None
    if readings.level is not None and isinstance(model, Quantised) and model.uses_levels(readings):
        rows = np.where(readings.level < 0, rows, readings.level.astype(np.uint8) + BIT_ROWS)
    elif readings.threshold is not None:
        settings = model.thresholds if isinstance(model, Quantised) else np.empty(0)
        rows, strays = _rows_of_settings(readings.detected, readings.threshold, weight, settings)
        if strays.any():
            weight, rest = weight * ~strays, readings.replace(weight=weight * strays)
    return (readings.position, rows, weight), rest


@kernel(given(2, types.boolean), given(2), given(2), given(1))
def _rows_of_settings(detected: Array, threshold: Array, weight: Array, settings: Array) -> tuple[Array, Array]:
    rows, strays = np.zeros(detected.shape, np.uint8), np.zeros(detected.shape, np.bool_)
    last = len(settings) - 1
    lowest, per_unit = (settings[0], last / (settings[last] - settings[0])) if last > 0 else (0.0, 0.0)
    for trial in range(len(rows)):
        for slot in range(detected.shape[1]):
            rows[trial, slot], own = detected[trial, slot], threshold[trial, slot]
            if weight[trial, slot] > 0 and not np.isnan(own):
                place = (own - lowest) * per_unit + 0.5
                if 0 <= place < last + 1 and settings[int(place)] == own:
                    rows[trial, slot] += BIT_ROWS * (1 + int(place))
                else:
                    strays[trial, slot] = True
    return rows, strays
