"""A lower bound on a scenario's RMS error that no estimator and no planner can pass.

The readings hold at most a total information T (the trace of the Fisher matrix, averaged over
sources), so in d dimensions the mean squared error is at least d^2 / T, less what the prior gives.
Whatever is hidden from methods is treated as revealed, which can only lower the bound.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from binloc._core import defaults
from binloc._core.contracts import (
    Array,
    Belief,
    BinlocError,
    DetectionModel,
    NotApplicable,
    Prior,
    RangeModel,
    Sensors,
    spread_points,
)
from binloc._core.contracts.model import depends_on_range_alone
from binloc._core.theory.information import fisher_information, range_outcomes, root_rises
from binloc._play.catalogue import build_scenario, world_name
from binloc._play.scenario import Scenario

_UNKNOWN_VALUES, _TIMES = 16, 12
_SOURCE_SENSOR_PAIRS = 1 << 16


def scenario_bound(scenario_settings: Mapping[str, Any], readings: ArrayLike) -> Array | None:
    """The bound in metres after each number of readings taken, or None where no bound applies."""
    if world_name(scenario_settings) != defaults.WORLD:
        return None
    try:
        scenario = build_scenario(scenario_settings)
        return any_planner_bound(scenario, readings) if isinstance(scenario, Scenario) else None
    except BinlocError:
        return None


def any_planner_bound(scenario: Scenario, readings: ArrayLike) -> Array:
    """As `scenario_bound`, but raises `NotApplicable` with the reason."""
    if scenario.source_speed or scenario.source_drift:
        raise NotApplicable("the source moves, so old readings lose their worth")
    readings = np.asarray(readings, dtype=np.float64)
    most_information = _best_placed if scenario.mobile else _where_they_stand
    squared_errors = [
        _least_squared_error(scenario, useful_share(scenario) * most_information(scenario, model, readings))
        for model in map(scenario.as_heard, _possible_models(scenario))
    ]
    return np.asarray(np.sqrt(np.mean(squared_errors, axis=0)))


def useful_share(scenario: Scenario) -> float:
    """The share of readings that arrive and come from an agent that works."""
    return (1 - scenario.drop_rate) * (1 - scenario.stuck_agents / scenario.agents)


def gridded_belief(prior: Prior) -> Belief:
    cells = 128 if prior.area.dimension == 2 else 32
    grid = prior.area.grid(cells)
    return Belief.from_points(grid, prior.density(grid), cell=prior.area.size / cells)


def typical_sources(scenario: Scenario, count: int) -> Array:
    """Equally likely places (count, dimension), evenly spread."""
    origin = scenario.source_prior
    if origin.shape is not None:
        return gridded_belief(origin).sample(count)
    return np.asarray(origin.area.low + origin.area.size * spread_points(count, origin.area.dimension))


def _possible_models(scenario: Scenario) -> list[DetectionModel]:
    """Equally likely true models: a Latin hypercube over the unknown options."""
    if not scenario.unknown:
        return [scenario.true_model]
    rng, middles = np.random.default_rng(0), (np.arange(_UNKNOWN_VALUES) + 0.5) / _UNKNOWN_VALUES
    values = {key: low + (high - low) * rng.permutation(middles) for key, (low, high) in scenario.unknown.items()}
    return [scenario.true_model.replace(**{key: values[key][row] for key in values}) for row in range(len(middles))]


def _best_placed(scenario: Scenario, model: DetectionModel, readings: Array) -> Array:
    """No planner does better than to take every reading at the most informative range and threshold."""
    if not depends_on_range_alone(model):
        raise NotApplicable(f"{model.name} depends on more than range, so its best reading is not known")
    settings = scenario.thresholds if scenario.threshold_range else (None,)
    return np.asarray(readings * max(_peak_information(scenario, model, threshold) for threshold in settings))


def _peak_information(scenario: Scenario, model: RangeModel, threshold: float | None = None) -> float:
    """Slopes are taken between neighbouring ranges, so that a jump in the law cannot fall between two samples."""
    sources, flown = scenario.source_prior.area, scenario.flight.area
    reach = float(np.linalg.norm(np.maximum(sources.high - flown.low, flown.high - sources.low)))
    ranges, peaks = np.geomspace(1e-6 * reach, reach, 1025), []
    for _ in range(3):
        logs = range_outcomes(model, ranges, threshold)
        information = ((root_rises(logs[:, :-1], logs[:, 1:]) / np.diff(ranges)) ** 2).sum(axis=0)
        best = int(information.argmax())
        peaks.append(float(information[best]))
        ranges = np.linspace(ranges[best - 1] if best else 0, ranges[min(best + 2, len(ranges) - 1)], 65)
    if not peaks[-1] <= 1.1 * peaks[-2]:
        raise NotApplicable(f"{model.name} has a range at which the information in one reading has no limit")
    return max(peaks)


def _where_they_stand(scenario: Scenario, model: DetectionModel, readings: Array) -> Array:
    """Fixed sensors: their information in each round, averaged over the sources and added up."""
    if depends_on_range_alone(model):
        _peak_information(scenario, model)
    start, rounds = scenario.flight.start, np.arange(scenario.rounds)
    sources = typical_sources(scenario, int(np.clip(_SOURCE_SENSOR_PAIRS // len(start), 64, 4096)))
    sampled = np.unique(np.round(np.linspace(0, 1, _TIMES) ** 2 * rounds[-1])) if model.uses_time else rounds[:1]
    by_source = np.array(
        [
            np.einsum("nmdd->n", fisher_information(model, sources[:, None], sensors))
            for sensors in (Sensors(start, time=at * scenario.period, agent=np.arange(len(start))) for at in sampled)
        ]
    )
    shares = by_source.sum(axis=0)
    if not shares.max() < 0.1 * shares.sum():
        raise NotApplicable(f"the information of {model.name} is too narrowly placed to average over the area")
    total = np.cumsum(np.interp(rounds, sampled, by_source.mean(axis=1)))
    return np.asarray(np.interp(readings, np.append(0, scenario.rules().readings), np.append(0, total)))


def _least_squared_error(scenario: Scenario, information: Array) -> Array:
    """The lesser of two allowances for the prior, each of which tends to d^2 / T."""
    area = scenario.prior.area
    # Van Trees' inequality, with the information of a Gaussian as wide as the sources are spread.
    spread = area.dimension**2 / (information + np.trace(np.linalg.inv(scenario.source_prior.covariance)))
    # The Cramer-Rao bound under the best bias on an interval: an estimator gains from the edges that it is told of.
    side = area.size.min()
    half_width = np.maximum(side / 2 * np.sqrt(information / area.dimension), 1e-3)
    edges = area.dimension * (side / 2 / half_width) ** 2 * (1 - np.tanh(half_width) / half_width)
    return np.asarray(np.minimum(spread, edges))
