"""The question that `binloc design` answers: a scenario, a source, a layout of sensors and the estimator's centres."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from binloc._core.contracts import Array, BinlocError, DetectionModel, Sensors
from binloc._core.contracts.model import depends_on_range_alone
from binloc._core.theory.formation import d_optimal_directions, d_optimal_layout, d_optimal_radius, d_optimal_threshold
from binloc._core.theory.information import layout_information
from binloc._play.loop import Setup
from binloc._play.scenario import Scenario
from binloc._results.bounds import useful_share

MAX_SENSORS, MAX_SEARCHED_AGENTS, MAX_CENTRES, MAX_PAIRS = 2500, 100, 1_000_000, 30_000_000
NAMED_LAYOUTS = ("formation", "start")
_CELLS, _TIMES, _NEAREST_METRES = 30, 25, 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """`cells` is None for centres that form no grid. `radius` is the D-optimal one, for a range law.

    Both models allow for the scenario's levels and link. Where thresholds can be moved, `radius` is for the best of
    them, `radius_threshold`, and the sensors share the one that suits their layout best, `threshold`.
    """

    scenario: Scenario
    truth: DetectionModel
    assumed: DetectionModel
    source: Array
    layout: str
    positions: Array
    readings: int
    centres: Array
    cells: int | None
    min_radius: float
    radius: float | None
    radius_threshold: float | None
    threshold: float | None = None

    @cached_property
    def sensors(self) -> Sensors:
        """One period of readings. Where a model changes with time, the period is the whole run, sampled."""
        times = _times(self.scenario, self.assumed, self.readings / len(self.positions))
        return Sensors(
            np.tile(self.positions, (len(times), 1)),
            time=np.repeat(times, len(self.positions)),
            agent=np.tile(np.arange(len(self.positions)), len(times)),
            threshold=self.threshold,
        )

    @property
    def periods_per_reading(self) -> float:
        return useful_share(self.scenario) / len(self.sensors)


def make_plan(
    setup: Setup,
    *,
    source: Array | None = None,
    sensors: str | Array | None = None,
    readings: int | None = None,
    min_radius: float | None = None,
) -> Plan:
    scenario = setup.world
    if not isinstance(scenario, Scenario):
        raise BinlocError(
            "design needs a scenario of the world simulated. Name the model in one, and give the positions with "
            "--sensors. For recorded readings, first fit a model with 'binloc calibrate'."
        )
    area = scenario.prior.area
    source = scenario.source_prior.mean if source is None else source
    if source.shape != area.low.shape or not area.contains(source):
        raise BinlocError(
            f"--source must be one position in the area, from {area.low.tolist()} to {area.high.tolist()}."
        )
    readings = scenario.agents * scenario.rounds if readings is None else readings
    if not 1 <= readings <= 10**12:
        raise BinlocError("--readings must be from 1 to 1e12.")
    centres, cells = _centres(setup)
    assumed, settings = scenario.as_heard(setup.model), setup.problem().thresholds
    range_law, furthest = depends_on_range_alone(assumed), float(np.linalg.norm(area.size)) / 2
    if min_radius is None:
        min_radius = min(_NEAREST_METRES, furthest) if range_law else float(area.size.min()) / _CELLS
    if not 0 < min_radius <= furthest:
        raise BinlocError(f"--min-radius must be above 0 and at most half the area's diagonal, {furthest:.4g} m.")
    radius_threshold = d_optimal_threshold(assumed, settings, min_radius, furthest) if range_law and settings else None
    radius = d_optimal_radius(assumed, min_radius, furthest, radius_threshold) if range_law else None

    sensors = ("formation" if scenario.mobile else "start") if sensors is None else sensors
    if not isinstance(sensors, str):
        positions = sensors
    elif sensors == "start":
        positions = scenario.flight.start
    elif radius is not None:
        positions = source + radius * d_optimal_directions(scenario.agents, area.dimension)
    elif scenario.agents <= MAX_SEARCHED_AGENTS:
        times = _times(scenario, assumed, readings / scenario.agents)
        positions = d_optimal_layout(
            assumed, source, scenario.agents, scenario.flight.area, clearance=min_radius, time=times
        )
    else:
        raise BinlocError(f"A formation is searched for at most {MAX_SEARCHED_AGENTS} agents. Use --sensors start.")
    if positions.shape[1] != area.dimension:
        raise BinlocError(f"--sensors needs {area.dimension} coordinates for each position in this scenario.")
    plan = Plan(
        scenario=scenario,
        truth=scenario.as_heard(scenario.true_model),
        assumed=assumed,
        source=source,
        layout=sensors if isinstance(sensors, str) else "given",
        positions=positions,
        readings=readings,
        centres=centres,
        cells=cells,
        min_radius=min_radius,
        radius=radius,
        radius_threshold=radius_threshold,
    )
    if len(plan.sensors) > MAX_SENSORS or len(plan.sensors) * len(centres) > MAX_PAIRS:
        raise BinlocError(
            f"design takes at most {MAX_SENSORS:,} sensors and {MAX_PAIRS:,} pairs of a sensor and a centre, not "
            f"{len(plan.sensors):,} sensors with {len(centres):,} centres. Use fewer agents or estimator.cells."
        )
    choices = [replace(plan, threshold=threshold) for threshold in settings]
    return max(choices, key=lambda own: np.trace(layout_information(assumed, source, own.sensors)), default=plan)


def _centres(setup: Setup) -> tuple[Array, int | None]:
    """The estimator's own centres where its options give them."""
    options, area = setup.estimator.options(), setup.problem().area
    if options.get("centres"):
        return np.array(options["centres"], dtype=np.float64), None
    cells = options["cells"] if isinstance(options.get("cells"), int) else _CELLS
    if cells**area.dimension > MAX_CENTRES:
        raise BinlocError(f"design takes at most {MAX_CENTRES:,} centres. Lower estimator.cells.")
    return area.grid(cells), cells


def _times(scenario: Scenario, assumed: DetectionModel, rounds: float) -> Array:
    """The middles of equal stretches of the run."""
    if not (scenario.true_model.uses_time or assumed.uses_time):
        return np.zeros(1)
    count = int(np.clip(rounds, 1, _TIMES))
    return np.maximum((np.arange(count) + 0.5) * rounds / count - 0.5, 0) * scenario.period
