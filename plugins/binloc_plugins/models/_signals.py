"""What the models with a signal share: the range to the source, and the noise between signal and threshold."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc, gammaincc, gammaln, hyp1f1, log_ndtr

from binloc import Array, Sensors

# Below this a Poisson tail is near underflow, and its log is taken from its series.
_TINY = 1e-280


def squared_range(source: Array, sensors: Sensors) -> Array:
    # Axis by axis, because NumPy is slow along a last axis of two or three.
    source, position = np.asarray(source), sensors.position
    return np.asarray(sum((source[..., axis] - position[..., axis]) ** 2 for axis in range(position.shape[-1])))


def faulty_normal_logs(excess: Array, false_alarm: float, miss: float) -> tuple[Array, Array]:
    """Logs of 1 - p and p, where p = false_alarm + (1 - false_alarm - miss) Phi(excess)."""
    faithful = np.log1p(-false_alarm - miss)
    with np.errstate(divide="ignore"):
        below = np.logaddexp(np.log(miss), faithful + log_ndtr(-excess))
        above = np.logaddexp(np.log(false_alarm), faithful + log_ndtr(excess))
    return np.minimum(below, 0), np.minimum(above, 0)


def poisson_logs(mean: Array, threshold: ArrayLike) -> tuple[Array, Array]:
    """Logs of the chances that a Poisson count is below `threshold`, and that it is not."""
    mean, fewest = np.broadcast_arrays(np.maximum(mean, 1e-300), np.ceil(threshold))
    count = np.maximum(fewest, 1)
    miss, hit = np.asarray(gammaincc(count, mean)), np.asarray(gammainc(count, mean))
    log_miss, log_hit = (np.asarray(np.log(np.maximum(chance, _TINY))) for chance in (miss, hit))
    if (bright := miss < _TINY).any():
        high, most = mean[bright], count[bright] - 1
        ratios = np.maximum(most[:, None] - np.arange(min(most.max(), 999)), 0) / high[:, None]
        log_miss[bright] = _log_poisson(most, high) + np.log1p(np.cumprod(ratios, axis=1).sum(axis=1))
    if (faint := hit < _TINY).any():
        low, least = mean[faint], count[faint]
        log_hit[faint] = _log_poisson(least, low) + np.log(hyp1f1(1, least + 1, low))
    log_miss[fewest < 1], log_hit[fewest < 1] = -np.inf, 0
    return log_miss, log_hit


def _log_poisson(count: Array, mean: Array) -> Array:
    return np.asarray(count * np.log(mean) - mean - gammaln(count + 1))
