"""Chooses how much to widen a likelihood, by how well it locates cases whose source is known."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from binloc._core.calibration.evidence import Allowance, SiteEvidence, mixed
from binloc._core.calibration.model_fit import Case
from binloc._core.calibration.signal_evidence import SignalEvidence
from binloc._core.contracts import Array, Box

_POWERS, _STRETCHES = 0.75 ** np.arange(18), 1.12 ** np.arange(24)
_LOW_POWER = 0.5
_LEAST_COVERAGE = 0.9
_AS_GOOD_IN_NATS = 0.2
_MOST_CASES = 240
_CELLS, _ZOOM, _LEVELS = 20, 4, 3
_Choice = TypeVar("_Choice")


@dataclass(frozen=True)
class Check:
    """Means over calibration cases. `log_score` is the log of the density at the source over the prior's."""

    log_score: float
    rms_error: float
    coverage_95: float
    region_size: float


def widenings(evidence: Sequence[SiteEvidence], cases: Sequence[Case], places: int) -> list[tuple[Allowance, Check]]:
    """The best power and, if that is low, the best stretch too: by log score, among those that cover enough.

    Each is then widened by 1 + 1 / places in variance, as a prediction from so many samples is.
    """
    allowance, caution = evidence[0].allowance, 1 + 1 / places
    if (best := best_power(evidence, cases, places)) is None:
        return []
    found = [(allowance.replace(power=best[0]), best[1])]
    if best[0] * caution < _LOW_POWER:
        stretches = np.concatenate([_STRETCHES, _STRETCHES * np.sqrt(caution)])
        index, check = _best([_by_stretch(*pair, stretches) for pair in _pairs(evidence, cases, _MOST_CASES)])
        found.append((allowance.replace(stretch=stretches[index]), check))
    return found


def best_power(
    evidence: Sequence[SiteEvidence | SignalEvidence], cases: Sequence[Case], places: int, most: int = _MOST_CASES
) -> tuple[float, Check] | None:
    """Judged on at most `most` cases. None if no source is in the area."""
    if not (pairs := _pairs(evidence, cases, most)):
        return None
    powers = np.concatenate([_POWERS, _POWERS / (1 + 1 / places)])
    index, check = _best([_by_power(*pair, powers) for pair in pairs])
    return float(powers[index]), check


def check_at(evidence: Sequence[SignalEvidence], cases: Sequence[Case], power: float) -> Check:
    """Of one power, with no caution added. Some source must be in the area."""
    return _best([_by_power(*pair, np.full(2, power)) for pair in _pairs(evidence, cases, _MOST_CASES)])[1]


def _pairs(evidence: Sequence[Any], cases: Sequence[Case], most: int) -> list[tuple[Any, Case]]:
    chosen = np.unique(np.linspace(0, len(cases) - 1, most).round().astype(int))
    return [(evidence[index], cases[index]) for index in chosen if evidence[0].area.contains(cases[index].source)]


def preferred(found: Sequence[tuple[_Choice, Check]]) -> tuple[_Choice, Check]:
    """The least error among those whose log score is about as good as the best."""
    best = max(check.log_score for _, check in found)
    return min((each for each in found if each[1].log_score > best - _AS_GOOD_IN_NATS), key=lambda e: e[1].rms_error)


def _best(outcomes: Sequence[Array]) -> tuple[int, Check]:
    """Chooses in the first half of the rows, and answers with the cautious twin in the second."""
    means = np.mean(outcomes, axis=0)
    tried = means[: len(means) // 2]
    index = len(tried) + int(np.argmax(tried[:, 0] - 1e6 * np.maximum(_LEAST_COVERAGE - tried[:, 2], 0)))
    log_score, squared_error, coverage, size = means[index].tolist()
    return index, Check(log_score, squared_error**0.5, coverage, size)


def _by_power(evidence: Any, case: Case, powers: Array) -> Array:
    points, sizes = _cells_about(case.source, evidence.area)
    values, log_priors = evidence.by_hypothesis(points, evidence.sites(case.readings))
    values, log_priors = (values - values.max()).astype(np.float32), log_priors.astype(np.float32)
    return np.array([_outcome(mixed(values, log_priors, power), points, sizes) for power in powers.tolist()])


def _by_stretch(evidence: SiteEvidence, case: Case, stretches: Array) -> Array:
    points, sizes = _cells_about(case.source, evidence.area)
    surface = evidence.surface(evidence.sites(case.readings))
    return np.array([_outcome(surface.stretched(points, factor), points, sizes) for factor in stretches])


def _outcome(log_likelihood: Array, points: Array, sizes: Array) -> tuple[float, ...]:
    """The log score, the squared error, whether the region holds the source, and its size."""
    log_density = log_likelihood.astype(np.float64) - log_likelihood[1:].max()
    log_density -= np.log(np.exp(log_density[1:]) @ sizes[1:])
    mass, order = np.exp(np.minimum(log_density, 100)) * sizes, np.argsort(-log_density)
    held = order[: np.cumsum(mass[order]).searchsorted(0.95) + 1]
    error = ((mass @ points - points[0]) ** 2).sum()
    return log_density[0] + np.log(sizes.sum()), error, 0 in held, sizes[held].sum()


def _cells_about(source: Array, area: Box) -> tuple[Array, Array]:
    """The source, with no size, then the middles and sizes of cells that tile the area, ever finer towards it."""
    points, sizes, block = [source[None]], [np.zeros(1)], _CELLS // _ZOOM
    for level in range(_LEVELS):
        side, middles = area.size / _CELLS, area.grid(_CELLS)
        corner = area.low + side * np.clip((source - area.low) // side - block // 2, 0, _CELLS - block)
        area = Box(corner, corner + block * side)
        points.append(middles if level == _LEVELS - 1 else middles[~area.contains(middles)])
        sizes.append(np.full(len(points[-1]), side.prod()))
    return np.concatenate(points), np.concatenate(sizes)
