from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from binloc import Array, BatchPlanner, Belief, DetectionModel, Problem, RangeModel, Sensors, Team, option
from binloc.kernels import Likelihood
from binloc.theory import d_optimal_directions, d_optimal_radius, d_optimal_threshold, fisher_information
from binloc_plugins.planners._outlook import BelievedModels, Pilot, alike, chances
from binloc_plugins.planners._search_kernels import share_out
from binloc_plugins.planners._source_sharing import SourceSharing
from binloc_plugins.planners._tuner import Tuner

_TURNS = 12
_OFFSETS = 512
_NUDGES = 4


@dataclass
class InformationSearch(BatchPlanner):
    """Search where readings best tell the likely sources apart; hold a D-optimal formation once the belief is narrow.

    A model that does not depend on range alone has no such formation, and the search goes on to the end.
    It counts what levels tell, and where thresholds can be moved it sets each to suit the signal expected there.
    With several sources it shares the team between refining those that it knows and ruling out others, leaves
    thresholds alone, and uses only the option `hurry`.
    """

    sources: int = option(160, "Points that stand for the belief.", at_least=8, at_most=4096)
    candidates: int = option(40, "New places weighed in each round.", at_least=1, at_most=4096)
    patience: float = option(4.0, "Time spent at a place, in units of what its readings need to tell.", above=0)
    narrow: float = option(0.5, "Form up when the belief's spread is below this share of the radius.", at_least=0)
    hurry: bool = option(True, "Set waypoints beyond the targets, to arrive as soon as the dynamics allow.")

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        super().start(problem, rngs)
        assert problem.flight is not None
        self._area, self._pilot = problem.flight.area, Pilot(problem.flight, self.hurry)
        self._models, self._scales = BelievedModels(problem), dict[tuple[int, ...], _Scales]()
        self._targets = np.tile(problem.flight.start, (len(rngs), 1, 1))
        self._directions, self._formed = np.zeros_like(self._targets), np.zeros(len(rngs), dtype=bool)
        self._thresholds = np.zeros(self._targets.shape[:2])
        self._sharing = None
        if problem.source_counts:
            offsets = _Scales(problem, problem.model, Team(problem.flight.start, problem.flight.period)).offsets
            self._sharing = SourceSharing(problem, rngs, offsets, self._pilot.metres_per_round)

    def waypoints(self, belief: Belief, team: Team) -> Array:
        if self._sharing:
            return self._pilot.waypoints(team.position, self._sharing.targets(belief, team))
        keys = self._models.keys(belief)
        for key in set(keys):
            if key not in self._scales or self.problem.model.uses_time:
                self._scales[key] = _Scales(self.problem, self._models[key], team)
        radius = np.array([self._scales[key].radius for key in keys])
        spread = np.sqrt(np.abs(np.einsum("tdd->t", belief.covariance)))
        # Breaking up takes a wider belief than forming does, so that the team does not dither.
        ready = spread < self.narrow * radius * np.where(self._formed, 1.5, 1)
        for row in np.flatnonzero(ready & ~self._formed & team.active).tolist():
            self._directions[row] = _nearest_slots(team.position[row] - belief.mean[row], radius[row])
        slots = belief.mean[:, None] + radius[:, None, None] * self._directions
        self._formed = ready & self._area.contains(slots).all(axis=1)
        self._targets[self._formed] = slots[self._formed]
        for key in set(keys) if self.problem.threshold_range else ():
            rows = np.array([own == key for own in keys])
            sensors = Sensors(team.position[rows], time=team.time)
            self._thresholds[rows] = self._scales[key].tuner.for_source(belief.mean[rows, None], sensors)
        searching = np.flatnonzero(~self._formed & team.active).tolist()
        places = (2 + _NUDGES) * team.size + self.candidates
        for key, group in alike(keys, searching, self.sources * places * len(self.problem.levels or [0])):
            self._search(group, belief, team, self._scales[key], spread[group])
        return self._pilot.waypoints(team.position, self._targets)

    def thresholds(self, belief: Belief, team: Team) -> Array | None:
        return self._thresholds.copy() if self.problem.threshold_range and not self._sharing else None

    def _search(self, rows: list[int], belief: Belief, team: Team, scales: "_Scales", spread: Array) -> None:
        position, targets, rngs = team.position[rows], self._targets[rows], [self.rngs[row] for row in rows]
        each = np.arange(len(rows))[:, None]
        sources = np.array([belief[row].sample(self.sources) for row in rows])
        sources = sources[each, np.array([rng.permutation(self.sources) for rng in rngs])]
        near, offset = np.array([rng.random((2, self.candidates)) for rng in rngs]).swapaxes(0, 1)
        vantage = sources[each, (near * self.sources).astype(int)] + scales.offsets[(offset * _OFFSETS).astype(int)]
        nudges = np.array([rng.standard_normal((_NUDGES, *targets.shape[1:])) for rng in rngs])
        nudged = targets[:, None] + nudges * (spread[:, None] * 0.4 ** np.arange(_NUDGES))[..., None, None]
        candidates = self._area.clip(np.concatenate([targets, position, vantage, *nudged.swapaxes(0, 1)], axis=1))
        sensors = Sensors(candidates, time=team.time)
        if self.problem.threshold_range:
            thresholds = np.array([scales.tuner.for_sources(own, sensors[index]) for index, own in enumerate(sources)])
            sensors = sensors.replace(threshold=thresholds)
            self._thresholds[rows] = thresholds[:, team.size : 2 * team.size]
        said = chances(scales.likelihood, sources, sensors, len(self.problem.levels or ()))
        chosen = share_out(said, sources, candidates, position, self._pilot.metres_per_round, self.patience)
        self._targets[rows] = candidates[each, chosen]


class _Scales:
    """Where a model says to stand: the formation's `radius` (0 if none), and telling `offsets` from a source."""

    def __init__(self, problem: Problem, model: DetectionModel, team: Team) -> None:
        self.likelihood = Likelihood(problem, model)
        size, source, settings = float(np.linalg.norm(problem.area.size)), problem.prior.mean, problem.thresholds
        self.radius, radii = 0.0, (size / 1e4, size / 2)
        if isinstance(model, RangeModel) and team.size > problem.dimension:
            threshold = d_optimal_threshold(model, settings, *radii) if settings else None
            self.radius = d_optimal_radius(model, *radii, threshold)
        offsets = size * _offsets_at_all_scales(problem.dimension)
        sensors = Sensors(source + offsets, time=team.time)
        if settings:
            self.tuner = Tuner(model, settings, model.signal(source, sensors[::8]))
            sensors = sensors.replace(threshold=self.tuner.for_source(source, sensors))
        information = fisher_information(model, source, sensors)
        # Times the distance, so that near and far places compete on the belief's own scale.
        worth = np.sqrt(np.einsum("ndd->n", information)) * np.linalg.norm(offsets, axis=1)
        running = np.cumsum(worth + 1e-300)
        self.offsets = offsets[running.searchsorted((np.arange(_OFFSETS) + 0.5) / _OFFSETS * running[-1])]


@cache
def _offsets_at_all_scales(dimension: int) -> Array:
    """Fixed directions, at lengths spread evenly in the logarithm from a thousandth to a half."""
    directions = np.random.default_rng(0).standard_normal((4096, dimension))
    lengths = np.geomspace(1e-3, 0.5, len(directions))[:, None]
    return np.asarray(lengths * directions / np.linalg.norm(directions, axis=1, keepdims=True))


def _nearest_slots(offsets: Array, radius: float) -> Array:
    """D-optimal directions, turned about the vertical and shared out for the least squared travel."""
    from scipy.optimize import linear_sum_assignment

    plans = []
    for directions in _turned_directions(*offsets.shape):
        travel = ((offsets[:, None] - radius * directions) ** 2).sum(axis=-1)
        agents, slots = linear_sum_assignment(travel)
        plans.append((travel[agents, slots].sum(), directions[slots]))
    return np.asarray(min(plans, key=lambda plan: plan[0])[1])


@cache
def _turned_directions(agents: int, dimension: int) -> list[Array]:
    turned = [d_optimal_directions(agents, dimension) for _ in range(_TURNS)]
    angles = np.arange(_TURNS) * 2 * np.pi / _TURNS / (agents if dimension == 2 else 1)
    for directions, angle in zip(turned, angles, strict=True):
        directions[:, :2] = directions[:, :2] @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    return turned
