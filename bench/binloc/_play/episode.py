"""The half that knows the truth: it gives readings, moves the agents, ends, and scores an answer."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from binloc._core import defaults
from binloc._core.contracts import Array, Belief, BinlocError, Readings, Team, read_only
from binloc._core.registry.registry import build_method
from binloc._play import several_sources, verdicts
from binloc._play.batch_adapters import require_belief, require_output
from binloc._play.beliefs import BeliefStack
from binloc._play.catalogue import world_of
from binloc._play.streams import Streams, trial_numbers


class Episode:
    """One trial of a scenario, exactly as `binloc.run` plays it. Until it is `done`: `read`, then `fly`.

    `scenario` and `model` are as for `binloc.run`. With a sequence of trials, every array has a leading trial axis.

    Attributes:
        problem: What methods may be told.
        rules: The world's `Rules`.
    """

    def __init__(
        self,
        scenario: Any = defaults.CHOICES["scenario"],
        *,
        trial: int | Sequence[int] = 0,
        seed: int = 0,
        model: Any = None,
    ) -> None:
        trials, self._single = trial_numbers(trial, seed)
        world = world_of(scenario)
        self.rules = world.rules()
        if len(trials) > self.rules.largest_batch:
            raise BinlocError(f"{world.name} plays at most {self.rules.largest_batch} trials together. Take fewer.")
        self.problem = world.problem(world.assumed_model(model and build_method("model", model)), trials[0])
        self._world, self._count, self._round = copy(world), len(trials), 0
        self._ended, self._track = np.zeros(len(trials), dtype=bool), dict[int, Array]()
        self._step(self._world.begin, trials, Streams(seed, trials, "world"))
        self._judge: Any = verdicts if self._world.source.ndim == 2 else several_sources

    @property
    def done(self) -> bool:
        """Whether every trial has ended."""
        return bool(self._ended.all())

    @property
    def ended(self) -> Array:
        """Which trials have had their last round."""
        return self._own(self._ended)

    @property
    def team(self) -> Team:
        """Where the agents are now."""
        team = self._world.team
        return Team(self._own(team.position).copy(), team.time, ~self.ended)

    @property
    def source(self) -> Array:
        """The truth at the latest reading. It is for plots and rewards: never show it to a method."""
        return read_only(self._own(self._world.source).copy())

    def read(self) -> Readings:
        """Begin a round, and give the readings that arrive in it. On a lossy link there may be none."""
        if self.done:
            raise BinlocError("This episode is done. Make a new Episode for another trial.")
        ended, self._round = self._ended, self._round + 1
        readings: Readings = self._step(self._world.read)
        if ended.any():
            readings = readings.replace(weight=readings.weight * ~ended[:, None])
        return readings[0, readings.weight[0] > 0] if self._single else readings

    def fly(self, waypoints: ArrayLike, thresholds: ArrayLike | None = None) -> None:
        """Send each agent towards its waypoint for the rest of the round. Fixed sensors stay where they are.

        Where `Problem.threshold_range` allows it, `thresholds` sets each agent's for its next readings.
        """
        if self.problem.flight:
            shape = self._world.team.position.shape
            checked = require_output(waypoints, shape[1:] if self._single else shape, "array of waypoints")
            self._step(self._world.fly, checked.reshape(shape))
            if thresholds is not None and self.problem.threshold_range:
                self._step(self._world.tune, np.clip(np.reshape(thresholds, shape[:-1]), *self.problem.threshold_range))

    def error(self, belief: Belief) -> Array:
        """Metres from the belief's mean to the source now. Call it each round to be scored along a moving source."""
        error = self._judge.errors(belief, self._world.source, self.rules)
        if self._round > len(self.rules.readings) - self.rules.scored_rounds:
            self._track[self._round] = error
        return self._own(error)

    def score(self, belief: Belief, rows: Sequence[int] | None = None) -> dict[str, Any]:
        """An answer's per-trial columns, such as `error` and `covered`. `rows` picks some trials of a batch."""
        area, world = self.problem.area, self._world
        beliefs = BeliefStack([require_belief(belief, area.low.shape)]) if self._single else belief
        now, chosen = np.atleast_1d(self.error(beliefs)), list(range(self._count) if rows is None else rows)
        track = list(self._track.values()) or [now]
        columns = {
            "source": world.source,
            "estimate": beliefs.mean,
            "error": np.sqrt(sum(error**2 for error in track) / len(track)),
            "distance_flown": np.broadcast_to(world.distance_flown, self._count),
            **self._step(world.scores, beliefs),
        }
        columns = {name: np.asarray(values)[chosen] for name, values in columns.items()}
        judged = [self._judge.verdict(beliefs[row], world.source[row], area, self.rules) for row in chosen]
        columns |= {name: np.array([own[name] for own in judged]) for name in judged[0]}
        return {name: self._own(values) for name, values in columns.items()}

    def _own(self, values: Array) -> Array:
        return values[0] if self._single else values

    def _step(self, call: Callable[..., Any], *arguments: Any) -> Any:
        """Call the world. Its faults stop the run, so that they are never counted against a method."""
        try:
            outcome = call(*arguments)
            self._ended = self._ended | self._world.ended | (self._round == len(self.rules.readings))
        except BinlocError:
            raise
        except Exception as error:
            name = type(self._world).name
            raise BinlocError(
                f"World {name} raised {error!r} in {call.__name__}(). Try: binloc check {name}"
            ) from error
        return outcome
