from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from binloc import Array, BinlocError, Box, DetectionModel, Flight, Problem, Readings, Rules, Team, option
from binloc_plugins.worlds._measured import MeasuredWorld

_ROUNDS_TO_CROSS = 6
# Per period. At this gain an agent reaches a waypoint that the speed limit allows within the round.
_GAIN = 50.0


@dataclass
class MeasuredMap(MeasuredWorld):
    """Agents move over a measured survey, and get the readings that were taken where they stand.

    Trial i is of test case i modulo their number, and its agents start at places that follow from i. In each round
    an agent moves to the place nearest its waypoint among those that it can reach. A place gives its readings
    in turn, from a random one on, and repeats them once they run out.
    """

    agents: int = option(4, "Number of agents.", at_least=1, at_most=1000)
    rounds: int = option(50, "How many times each agent reads.", at_least=1, at_most=10_000)
    period: float = option(1.0, "Seconds between rounds.", above=0)
    speed_limit: float | None = option(None, "In m/s. By default, a sixth of the area's longer side a round.", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.purpose = self.purpose or "Planners on a measured survey, from the folder given as scenario.path."
        if self.tracks:
            raise BinlocError(f"The sources in {self.path} move, so it is no map. Use scenario=replay.")
        self._surveys = [_Survey(readings) for readings in self.cases]

    def rules(self) -> Rules:
        return self._rules(readings=self.agents * np.arange(1, self.rounds + 1), cases=len(self.cases))

    def problem(self, model: DetectionModel | None = None, trial: int = 0) -> Problem:
        problem, survey = super().problem(model, trial % len(self.cases)), self._surveys[trial % len(self.cases)]
        if problem.model.uses_time:
            raise BinlocError(f"Model {problem.model.name} changes with time, which a map does not. Choose another.")
        places = survey.places.copy()
        places.setflags(write=False)
        evidence = problem.evidence and _AsSurveyed(problem.evidence, places, survey.sensor.copy())
        return replace(problem, flight=self._flight(trial, problem.area), places=places, evidence=evidence)

    def begin(self, trials: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        case = trials[0] % len(self.cases)
        self._survey, self._round = self._surveys[case], 0
        self._reach = self._flight(trials[0], self.area_of(case)).speed_limit * self.period
        self._at, self._turn = self._start(trials[0]), rngs[0].integers(self._survey.counts)
        self.source, self.team = self.sources[[case]], Team(self._survey.places[None, self._at])

    def read(self) -> Readings:
        survey, now, detected = self._survey, self._round * self.period, []
        for place in self._at:
            detected.append(survey.detected[survey.firsts[place] + self._turn[place] % survey.counts[place]])
            self._turn[place] += 1
        self._round += 1
        self.team = Team(survey.places[None, self._at], now)
        return Readings(self.team.position, [detected], time=now, agent=np.arange(self.agents))

    def fly(self, waypoints: Array) -> None:
        if self._round == self.rounds:
            return
        places = self._survey.places
        steps = _distances(places[self._at], places)
        self._at = np.where(steps <= self._reach, _distances(waypoints[0], places), np.inf).argmin(axis=1)
        self.distance_flown = self.distance_flown + float(steps[np.arange(self.agents), self._at].mean())
        self.team = Team(places[None, self._at], self.team.time)

    def _start(self, trial: int) -> Array:
        """Planners are told the start in the problem, which knows the trial's number but not the seed."""
        count = len(self._surveys[trial % len(self.cases)].places)
        return np.random.default_rng(trial).choice(count, self.agents, replace=count < self.agents)

    def _flight(self, trial: int, area: Box) -> Flight:
        places = self._surveys[trial % len(self.cases)].places
        return Flight(
            area=Box(np.minimum(area.low, places.min(axis=0)), np.maximum(area.high, places.max(axis=0))),
            start=places[self._start(trial)],
            period=self.period,
            gain=_GAIN / self.period,
            speed_limit=self.speed_limit or float(area.size.max()) / _ROUNDS_TO_CROSS / self.period,
        )


class _Survey:
    """A case's readings by place: those of place k are `counts[k]` entries of `detected`, from `firsts[k]` on."""

    def __init__(self, readings: Readings) -> None:
        self.places, place, self.counts = np.unique(readings.position, axis=0, return_inverse=True, return_counts=True)
        order, self.firsts = np.argsort(place, kind="stable"), np.cumsum(self.counts) - self.counts
        self.detected, self.sensor = readings.detected[order], readings.agent[order][self.firsts]


class _Evidence(Protocol):
    def log_likelihood(self, points: Array, readings: Readings) -> Array: ...


@dataclass(frozen=True, eq=False)
class _AsSurveyed:
    """Credits each reading to the `sensor` that surveyed its place, so that agents at one place share its shadowing."""

    evidence: _Evidence
    places: Array
    sensor: Array

    def log_likelihood(self, points: Array, readings: Readings) -> Array:
        surveyed = _distances(readings.position, self.places).argmin(axis=1) if np.ptp(self.sensor) else 0
        return self.evidence.log_likelihood(points, readings.replace(agent=self.sensor[surveyed]))


def _distances(points: Array, places: Array) -> Array:
    return np.asarray(np.hypot(points[:, :1] - places[:, 0], points[:, 1:] - places[:, 1]))
