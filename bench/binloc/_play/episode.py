"""The half that knows the truth: it gives readings, moves the agents, ends, and scores an answer."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from binloc._core import defaults
from binloc._core.contracts import Array, Belief, BinlocError, Readings, Team, World, length, read_only
from binloc._core.registry.registry import build_method
from binloc._play.batch_adapters import require_belief, require_output, require_shape
from binloc._play.beliefs import BeliefStack
from binloc._play.catalogue import world_of
from binloc._play.network import Links
from binloc._play.streams import Streams, trial_numbers

_ROUNDS_PER_DRAW = 64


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
        from binloc._play import several_sources, verdicts  # They load Numba, which importing binloc does not.

        trials, self._single = trial_numbers(trial, seed)
        world = world_of(scenario)
        with blaming(world, "rules"):
            self.rules = world.rules()
        if self.rules.trials and max(trials) >= self.rules.trials:
            raise BinlocError(f"{world.name} has only the trials 0 to {self.rules.trials - 1}, not {max(trials)}.")
        if len(trials) > self.rules.largest_batch:
            raise BinlocError(f"{world.name} plays at most {self.rules.largest_batch} trials together. Take fewer.")
        chosen = model and build_method("model", model)
        with blaming(world, "problem"):
            self.problem = world.problem(world.assumed_model(chosen), trials[0])
        self._world, self._count, self._round, self._flown = copy(world), len(trials), 0, 0
        self._ended, self._track = np.zeros(len(trials), dtype=bool), dict[int, Array]()
        self._trials, self._network_rngs, self._luck = trials, Streams(seed, trials, "network"), list[Array]()
        self._playing, self._verdicts = ~self._ended, dict[int, dict[str, Array]]()
        self._readings: Readings | None = None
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
        return Team(self._own(team.position).copy(), team.time, self._own(self._playing), self._readings)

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
        with blaming(self._world, "read"):
            require_shape(readings.weight, (self._count, readings.shape[-1]), "array of readings")
        if ended.any():
            readings = readings.replace(weight=readings.weight * ~ended[:, None])
        self._readings = readings[0, readings.weight[0] > 0] if self._single else readings
        return self._readings

    def fly(self, waypoints: ArrayLike, thresholds: ArrayLike | None = None) -> None:
        """Send each agent towards its waypoint for the rest of the round. Fixed sensors stay where they are.

        Where `Problem.threshold_range` allows it, `thresholds` sets each agent's for its next readings.
        """
        if self._flown == self._round:
            raise BinlocError("An episode takes one fly() after each read().")
        self._flown = self._round
        if self.problem.flight:
            shape = self._world.team.position.shape
            checked = require_output(waypoints, shape[1:] if self._single else shape, "array of waypoints", "waypoints")
            self._step(self._world.fly, checked.reshape(shape))
            if thresholds is not None and self.problem.threshold_range:
                self._step(self._world.tune, np.clip(np.reshape(thresholds, shape[:-1]), *self.problem.threshold_range))

    def links(self) -> Links:
        """With no centre: who is `within` reach of whom in this round, and whose message would be `delivered`."""
        network, position = self.problem.network, self._world.team.position
        if network is None:
            raise BinlocError("This scenario has a fusion centre, so its agents have no links to each other.")
        agents = position.shape[1]
        while len(self._luck) * _ROUNDS_PER_DRAW <= self._round:
            draws = [rng.random((_ROUNDS_PER_DRAW, agents, agents)) >= network.loss for rng in self._network_rngs]
            self._luck.append(np.stack(draws, axis=1))
        within = (length(position[:, :, None] - position[:, None]) <= network.reach) & ~np.eye(agents, dtype=bool)
        block, step = divmod(self._round, _ROUNDS_PER_DRAW)
        return Links(self.team.position, self._own(within), self._own(within & self._luck[block][step]))

    def error(self, belief: Belief | Sequence[Belief]) -> Array:
        """Metres from the belief's mean to the source now. Call it each round to be scored along a moving source.

        Given a belief for each agent, it is the RMS over them.
        """
        each = [self._judge.errors(own, self._world.source, self.rules) for own in self._batches(belief)]
        error = each[0] if len(each) == 1 else np.sqrt(np.mean(np.square(each), axis=0))
        if self._round > len(self.rules.readings) - self.rules.scored_rounds:
            self._track[self._round] = error
            if self.rules.judged_along:
                self._verdicts[self._round] = self._judged(belief, range(self._count))
        return self._own(error)

    def score(self, belief: Belief | Sequence[Belief], rows: Sequence[int] | None = None) -> dict[str, Any]:
        """An answer's per-trial columns, such as `error` and `covered`. `rows` picks some trials of a batch.

        Given a belief for each agent, a column is the mean over them.
        """
        world, batches = self._world, self._batches(belief)
        now, chosen = np.atleast_1d(self.error(belief)), list(range(self._count) if rows is None else rows)
        track = list(self._track.values()) or [now]
        with blaming(world, "scores"):
            scores = {name: require_shape(own, (self._count,), name) for name, own in world.scores(batches[0]).items()}
        columns = {
            "source": world.source,
            "estimate": batches[0].mean,
            "error": np.sqrt(sum(error**2 for error in track) / len(track)),
            "distance_flown": np.broadcast_to(world.distance_flown, self._count),
            **scores,
        }
        columns = {name: np.asarray(values)[chosen] for name, values in columns.items()}
        columns |= self._judged(belief, chosen)
        for name in ("covered", "region_size", "log_score") if self._verdicts else ():
            columns[name] = np.mean([verdict[name][chosen] for verdict in self._verdicts.values()], axis=0)
        return {name: self._own(values) for name, values in columns.items()}

    def _judged(self, belief: Belief | Sequence[Belief], rows: Sequence[int]) -> dict[str, Array]:
        verdicts = [[self._verdict(batch, row) for row in rows] for batch in self._batches(belief)]
        columns = {name: np.array([[one[name] for one in own] for own in verdicts]) for name in verdicts[0][0]}
        return {name: values[0] if len(values) == 1 else values.mean(axis=0) for name, values in columns.items()}

    def _verdict(self, batch: Belief, row: int) -> dict[str, Any]:
        area, source = self.problem.area, self._world.source[row]
        if self.problem.cells:
            # The source stands for its whole cell, or a belief could gain by being sharper than the lattice.
            spot = np.random.default_rng(self._trials[row]).uniform(-0.5, 0.5, area.dimension)
            source = source + spot * area.size / self.problem.cells
        return dict(self._judge.verdict(batch[row], source, area, self.rules))

    def _batches(self, belief: Belief | Sequence[Belief]) -> list[Belief]:
        each = list(belief) if isinstance(belief, Sequence) else getattr(belief, "agents", [belief])
        return [BeliefStack([require_belief(own, (self.problem.dimension,))]) for own in each] if self._single else each

    def _own(self, values: Array) -> Array:
        return values[0] if self._single else values

    def _step(self, call: Callable[..., Any], *arguments: Any) -> Any:
        """Call the world, and see where that leaves its trials. The last round still has its move to make."""
        world = self._world
        with blaming(world, call.__name__):
            outcome = call(*arguments)
            team = world.team
            require_output(team.position, (self._count, team.size, world.source.shape[-1]), "team's position")
            self._playing = require_shape(self._playing & np.logical_not(world.ended), (self._count,), "array ended")
        self._ended = ~self._playing | (self._round == len(self.rules.readings))
        return outcome


@contextmanager
def blaming(world: World, call: str) -> Iterator[None]:
    """A world's faults stop the run, so that they are never counted against a method."""
    try:
        yield
    except BinlocError:
        raise
    except Exception as error:
        name = type(world).name
        raise BinlocError(f"World {name} raised {error!r} in {call}(). Try: binloc check {name}") from error
