"""What to assume of a log that comes with no model."""

import numpy as np
from scipy.special import logsumexp, softmax

from binloc._core.calibration.cases import UNCALIBRATED_STUCK_CHANCE
from binloc._core.calibration.evidence import ASSUMED_CORRELATION
from binloc._core.calibration.sites import Sites, sites_of
from binloc._core.contracts import Box, Prior, Problem, Readings
from binloc._core.defaults import SURVEY
from binloc._core.registry.registry import build_method

_SHADOWING = np.array([2.0, 4.0, 7.0, 12.0])
_RANGES = np.geomspace(0.01, 0.8, 14)
_SITES_A_SIDE = 100


def guessed_problem(readings: Readings, area: Box, most_sites: int) -> tuple[Problem, Readings, list[str]]:
    """A range law whose reach and sharpness are unknown, the readings with repeats discounted, and that in words."""
    span = float(area.size.max())
    model = build_method("model", SURVEY["unknown_law"] | {"height": span / 500})
    margins = 10 * model.exponent * np.log10(span * _RANGES)
    # A rough pass gives point values to estimators that infer nothing, and narrows the range for those that do.
    points, few = area.grid(24), _discounted(sites_of(readings, span / _SITES_A_SIDE, False, 200))
    fits = [[model.replace(margin=m, shadowing=s).log_likelihood(points, few) for s in _SHADOWING] for m in margins]
    shares = softmax(logsumexp(np.array(fits), axis=-1))
    likely, step = margins[shares.sum(axis=1) > 1e-3], margins[1] - margins[0]
    unknown = {
        "margin": (float(likely.min() - step), float(likely.max() + step)),
        "shadowing": (float(_SHADOWING[0]), float(_SHADOWING[-1])),
    }
    model = model.replace(margin=shares.sum(axis=1) @ margins, shadowing=shares.sum(axis=0) @ _SHADOWING)
    said = [
        f"Detection depends on range alone ({model.name}, exponent {model.exponent:g}), sensors are alike, and "
        f"{model.false_alarm:.0%} of readings are false.",
        f"The range at which half the readings detect is inferred: {10 ** (model.margin / 10 / model.exponent):.3g} m.",
        f"A sensor's readings within {span / _SITES_A_SIDE:.2g} m have a correlation of {ASSUMED_CORRELATION:g}.",
    ]
    pooled = _discounted(sites_of(readings, span / _SITES_A_SIDE, False, most_sites))
    return (
        Problem(prior=Prior(area), model=model, unknown=unknown, stuck_chance=UNCALIBRATED_STUCK_CHANCE),
        pooled,
        said,
    )


def _discounted(sites: Sites) -> Readings:
    discount = 1 / (1 + (sites.hits + sites.misses - 1) * ASSUMED_CORRELATION)
    return Sites(sites.sensors, sites.hits * discount, sites.misses * discount, sites.size).as_readings()
