"""Fits how a source moves, and how much successive moments repeat each other, to walks with known tracks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binloc._core.calibration.cases import facts_of
from binloc._core.contracts import Array, DetectionModel
from binloc._core.files.data_set import DataSet
from binloc._core.files.tracks import Track

_MOTION_LAGS, _LONGEST_LAG = (1, 2, 4, 8), 100


@dataclass(frozen=True)
class Motion:
    """`speed` and `drift` are as in `Problem`. So many moments, `persistence`, say as much as one independent one."""

    speed: float = 0.0
    drift: float = 0.0
    persistence: float = 1.0


def fit_motion(data: DataSet, model: DetectionModel) -> Motion | None:
    """From the calibration walks, or None if there are none.

    Dividing the log-likelihood by the persistence would alone make a filter lag behind the source. So the
    motion's variance is multiplied by it, which leaves a Kalman filter's mean alone and only widens its belief.
    """
    facts = facts_of(data, model, test=False)
    if not data.tracks or not (walks := [case for case in facts if len(data.tracks[case].time) > 1]):
        return None
    residuals = []
    for case in walks:
        readings, track = data.cases[case], data.tracks[case]
        source = np.repeat(track.position, np.diff(track.ends), axis=0)
        residuals.append(readings.detected - model.replace(**facts[case]).probability(source, readings))
    repeats = persistence(residuals, [data.cases[case].agent for case in walks])
    speed, drift = speed_and_drift([data.tracks[case] for case in walks])
    return Motion(speed * repeats**0.5, drift * repeats**0.5, repeats)


def speed_and_drift(tracks: Sequence[Track]) -> tuple[float, float]:
    """Fits the mean squared displacement in t seconds, speed^2 t^2 + 2 drift^2 t, by relative least squares."""
    from scipy.optimize import nnls

    rows = []
    for lag in _MOTION_LAGS:
        seconds = np.concatenate([track.time[lag:] - track.time[:-lag] for track in tracks])
        steps = np.concatenate([track.position[lag:] - track.position[:-lag] for track in tracks])
        if squared := (steps**2).sum():
            rows.append([(seconds**2).sum() / squared, 2 * seconds.sum() / squared])
    speed, drift = np.sqrt(nnls(np.array(rows), np.ones(len(rows)))[0]).tolist() if rows else (0.0, 0.0)
    return speed, drift


def persistence(residuals: Sequence[Array], agents: Sequence[Array]) -> float:
    """1 + 2 sum (1 - k / K) r(k), with r(k) the correlation of a sensor's residuals k readings apart in one walk.

    K is the first lag at which r is not positive. A sensor's mean residual is its gain, and is taken out.
    """
    residual, agent = np.concatenate(residuals), np.concatenate(agents)
    residual = residual - (np.bincount(agent, residual) / np.maximum(np.bincount(agent), 1))[agent]
    series = agent * len(agents) + np.repeat(np.arange(len(agents)), [len(own) for own in agents])
    order = np.argsort(series, kind="stable")
    residual, series, correlations = residual[order], series[order], list[float]()
    for lag in range(1, _LONGEST_LAG):
        products = (residual[lag:] * residual[:-lag])[series[lag:] == series[:-lag]]
        if products.sum() <= 0:
            break
        correlations.append(products.sum() / (residual @ residual))
    taper = 1 - np.arange(1, len(correlations) + 1) / (len(correlations) + 1)
    return float(1 + 2 * taper @ correlations)
