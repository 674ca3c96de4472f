from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from binloc import Array, BinlocError, DetectionModel, Readings, Scenario, Sensors, Team, World
from binloc_plugins.worlds._link import Link, flipped

_ROUNDS_PER_DRAW = 256


@dataclass
class Simulated(Scenario, World):
    """Readings drawn from a detection model, by agents that fly as the paper's do.

    What is drawn, and in which order, depends on the scenario alone, so all methods meet the same luck.
    """

    def begin(self, trials: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        self._rngs, flight = list(rngs), self.flight
        agents, dimension = flight.start.shape
        self.source = np.concatenate([self.source_prior.sample(rng, 1) for rng in self._rngs])
        self._own_models = [
            self.true_model.replace(
                **{key: rng.uniform(low, high) for key, (low, high) in sorted(self.unknown.items())}
            )
            for rng in (self._rngs if self.unknown else [])
        ]
        self._stuck = self._lead = self._velocity = self._link = None
        if self.stuck_agents:
            self._stuck = np.stack([rng.permutation(agents) < self.stuck_agents for rng in self._rngs])
        if self.out_of_step:
            self._lead = self.period * np.stack([rng.random(agents) for rng in self._rngs])
        if self.source_speed or self.source_drift:
            heading = np.stack([rng.standard_normal(dimension) for rng in self._rngs])
            self._velocity = self.source_speed * heading / np.linalg.norm(heading, axis=1, keepdims=True)
        if self.drop_rate or self.late_rounds:
            self._link = Link(self.drop_rate, self.late_rounds)
        self._agent = np.tile(np.arange(agents), (len(trials), 1))
        self._position = self._waypoint = self._reading_position = np.tile(self.flight.start, (len(trials), 1, 1))
        # At full size, because NumPy is slow to broadcast along a last axis of two or three.
        self._low, self._high = (end + np.zeros_like(self._position) for end in (flight.area.low, flight.area.high))
        self._flown = np.zeros(self._agent.shape)
        self._threshold = (
            np.full(self._agent.shape, self.thresholds[self.own_threshold]) if self.threshold_range else None
        )
        self.team, self._round = Team(self._position), -1

    def read(self) -> Readings:
        self._round += 1
        step = self._round % _ROUNDS_PER_DRAW
        if step == 0:
            self._draw()
        if self._velocity is not None and self._round:
            self._move_source(self._velocity, self._wander[:, step])
        now = self._round * self.period
        self.team = Team(self._position, now)
        time = now if self._lead is None else np.maximum(now - self._lead, 0)
        # A copy, so that nothing a method is handed shares memory with the truth.
        sensors = Sensors(
            self._reading_position.copy(), time=time, agent=self._agent.copy(), threshold=copy(self._threshold)
        )
        level = self._level(sensors, step)
        readings = Readings(
            sensors.position,
            level > self.own_threshold if self.levels else level,
            time=sensors.time,
            agent=sensors.agent,
            level=level if self.levels else None,
            threshold=sensors.threshold,
        )
        return readings if self._link is None else self._link.deliver(readings, self._link_luck[:, step])

    def fly(self, waypoints: Array) -> None:
        flight = self.flight
        if self._round == self.rounds - 1:
            return
        waypoints = np.minimum(np.maximum(waypoints, self._low), self._high)
        turn = flight.advance(self._position, self._waypoint, flight.delay)
        end = self._reading_position = flight.advance(turn, waypoints, flight.period - flight.delay)
        if self._lead is not None:
            elapsed = (flight.period - self._lead)[..., None]
            early = flight.advance(self._position, self._waypoint, np.minimum(elapsed, flight.delay))
            self._reading_position = flight.advance(early, waypoints, np.maximum(elapsed - flight.delay, 0))
        self._flown += _length(turn - self._position) + _length(end - turn)
        self._position, self._waypoint = end, waypoints
        self.team, self.distance_flown = Team(end, self.team.time), self._flown.mean(axis=1)

    def tune(self, thresholds: Array) -> None:
        if self._threshold is not None:
            settings = np.array(self.thresholds)
            nearest = settings[np.searchsorted((settings[1:] + settings[:-1]) / 2, np.nan_to_num(thresholds))]
            self._threshold = np.where(np.isnan(thresholds), self._threshold, nearest)

    def _level(self, sensors: Sensors, step: int) -> Array:
        """How many thresholds each signal is said to pass. One draw serves for all, since it stands for the noise."""
        cuts = [sensors.replace(threshold=cut) for cut in self.levels] if self.levels else [sensors]
        passed = [self._noise[step] < self._probability(cut) for cut in cuts]
        level = np.sum(passed, axis=0) if self.levels else passed[0]
        if self._stuck is not None:
            level[self._stuck] = len(cuts)
        return flipped(level, len(cuts), self._flip_luck[:, step] < self.flip_chance) if self.flip_chance else level

    def _draw(self) -> None:
        rounds = min(_ROUNDS_PER_DRAW, self.rounds - self._round)
        agents, dimension = self.flight.start.shape
        self._noise = np.stack([rng.random((rounds, agents)) for rng in self._rngs], axis=1)
        if self._link is not None:
            self._link_luck = np.stack([rng.random((rounds, agents, 2)) for rng in self._rngs])
        if self._velocity is not None:
            self._wander = np.stack([rng.standard_normal((rounds, dimension)) for rng in self._rngs])
        if self.flip_chance:
            bits = len(self.levels).bit_length() if self.levels else 1
            self._flip_luck = np.stack([rng.random((rounds, agents, bits)) for rng in self._rngs])

    def _probability(self, sensors: Sensors) -> Array:
        """The chance (trials, agents) that each signal passes its sensor's threshold. Other worlds override this."""
        if self._own_models:
            rows = [_passing(own, self.source[row], sensors[row]) for row, own in enumerate(self._own_models)]
        chance = np.asarray(rows if self._own_models else _passing(self.true_model, self.source[:, None], sensors))
        if not (chance.min() >= 0 and chance.max() <= 1):
            raise BinlocError(f"Model {self.true_model.name} went out of range: a probability must be between 0 and 1.")
        return chance

    def _move_source(self, velocity: Array, wander: Array) -> None:
        """The source bounces off the edges of its area."""
        box, period = self.source_prior.area, self.period
        free = self.source + velocity * period + self.source_drift * np.sqrt(period) * wander
        self._velocity = np.where((free < box.low) | (free > box.high), -velocity, velocity)
        self.source = box.clip(2 * box.clip(free) - free)


def _passing(model: DetectionModel, source: Array, sensors: Sensors) -> Array:
    if sensors.threshold is None:
        return model.probability(source, sensors)
    return np.asarray(np.exp(model.log_outcomes(source, sensors)[1]))


def _length(vectors: Array) -> Array:
    return np.asarray(np.sqrt(sum(vectors[..., axis] ** 2 for axis in range(vectors.shape[-1]))))
