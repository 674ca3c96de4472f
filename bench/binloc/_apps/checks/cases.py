"""The short scenarios on which estimators and planners are checked."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from binloc._apps.checks.repeats import TRIALS
from binloc._core.contracts import Array, BinlocError, DetectionModel, NotApplicable, Readings, Sensors, Team, World
from binloc._core.defaults import CHOICES, CONF
from binloc._core.files.yaml_file import read_yaml
from binloc._core.registry.registry import build_method, registry
from binloc._play.catalogue import world_of
from binloc._play.episode import Episode
from binloc._play.searcher import require_applicable

ROUNDS = 12
# Neither square nor centred on the origin, so that mixed-up axes and offsets show.
_PLANE = {"x": [-30.0, 50.0], "y": [-40.0, 20.0]}


@dataclass
class _Lobe(DetectionModel):
    """Depends on bearing as well as range, and so takes the path that plumes take."""

    name = "lobe"
    power: float = 1.0

    def probability(self, source: Array, sensors: Sensors) -> Array:
        offset = sensors.position - source
        signal = self.power * np.exp(offset[..., 0] / 40) / (1 + (offset**2).sum(axis=-1) / 100)
        return np.asarray(0.02 + 0.95 * signal / (0.3 + signal))


def chosen_case(scenario: Any) -> World:
    world = world_of(scenario)
    if world.rules().largest_batch < len(TRIALS):
        raise BinlocError("Checks need a simulated scenario, whose trials can be played together.")
    return world


def default_cases(method: Any) -> dict[str, World]:
    """One case for each dimension that the method claims, and a harder one that it may refuse."""
    model = read_yaml(CONF / "scenario" / f"{CHOICES['scenario']}.yaml")["model"]
    plain = world_of({"model": model, "area": _PLANE, "period": 0.5, "delay": 0.1})
    cases = {}
    if 2 in method.dimensions:
        cases["2-D"] = plain
        harder = {"model": _Lobe(), "unknown": {"power": [0.5, 2.0]}, "agents": 2, "prior_spread": 25.0}
        cases["2-D, harder"] = plain.replace(**harder, source_speed=0.5, source_drift=0.3, speed_limit=10.0)
    if 3 in method.dimensions:
        cases["3-D"] = plain.replace(area=_PLANE | {"z": [0.0, 30.0]}, agents=5)
    if all(refusal(method, scenario) for scenario in cases.values()):
        accepted = (scenario for scenario in _installed_scenarios() if not refusal(method, scenario))
        if scenario := next(accepted, None):
            cases[scenario.name] = scenario
    return cases


def closing_in(world: World, tuning: bool = False) -> Iterator[tuple[Readings, Team, Array]]:
    """The readings, the team and the sources in the first rounds of some trials, as the agents close in.

    With `tuning` they also go through their thresholds, where those can be moved.
    """
    episode = Episode(world, trial=TRIALS)
    settings = episode.problem.thresholds if tuning else ()
    for index in range(ROUNDS):
        if not episode.done:
            yield episode.read(), episode.team, episode.source
            if flight := episode.problem.flight:
                waypoints = episode.source[:, None] + 0.3 * (flight.start - episode.problem.area.centre)
                episode.fly(
                    waypoints, np.resize(np.roll(settings, 7 * index), waypoints.shape[:-1]) if settings else None
                )


def refusal(method: Any, world: World) -> str | None:
    """Why the method does not apply. Any other error is left for the checks to meet and report."""
    if method.kind != "estimator" and not world.problem().flight:
        return "The sensors are fixed."
    try:
        if method.kind == "fusion":
            method.require(world.problem(), build_method("estimator", CHOICES["estimator"]))
        else:
            require_applicable(method, world.problem())
    except NotApplicable as error:
        return str(error)
    except BinlocError:
        raise
    except Exception:
        return None
    return None


def _installed_scenarios() -> Iterator[World]:
    for name in (*registry().entries("scenario"), *registry().entries("world")):
        with suppress(BinlocError):
            yield chosen_case(name)
