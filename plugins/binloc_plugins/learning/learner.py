"""Value iteration with a small network."""

from collections import deque
from itertools import pairwise

import numpy as np

from binloc import Array, Problem
from binloc_plugins.learning.optimiser import RotatedAdam
from binloc_plugins.learning.practice import Lesson, Practice
from binloc_plugins.planners._value_network import INPUTS, ValueNetwork, activations, task_of

_WIDTHS = (INPUTS, 128, 64, 1)
_STEPS_PER_LESSON, _BATCH = 40, 512
_LESSONS_KEPT = 3
_FIRST_RATE = 1.5e-3
# Long traces find the size of the values quickly, and short ones make neighbouring values agree.
_FIRST_DECAY, _LAST_DECAY = 0.96, 0.7


def untrained(problem: Problem, seed: int) -> ValueNetwork:
    """It gives the rough guess, since its last layer is zero."""
    rng = np.random.default_rng(seed)
    layers = [rng.normal(0, fan**-0.5, (fan, out)).astype(np.float32) for fan, out in pairwise(_WIDTHS)]
    layers[-1][:] = 0
    return ValueNetwork(task_of(problem), layers, seed, lessons=0)


class Learner:
    """Alternates between practising with the network and fitting it to what the practice showed.

    Attributes:
        network: What it has learned, to which it goes on adding.
    """

    def __init__(self, problem: Problem, network: ValueNetwork) -> None:
        self.network, self._rng = network, np.random.default_rng([network.seed, network.lessons])
        self._optimisers = [RotatedAdam.for_layer(layer) for layer in network.layers]
        self._practice, self._recent, self._updates = Practice(problem), deque[Lesson](maxlen=_LESSONS_KEPT), 0

    def learn(self, out_of: int) -> float:
        """Learn one lesson of so many, at a rate that falls to 0. Gives the steps expected of a whole search."""
        layers, progress = self.network.layers, self.network.lessons / out_of
        decay = _FIRST_DECAY + (_LAST_DECAY - _FIRST_DECAY) * progress**2
        latest, expected = self._practice.lesson(layers, _STEPS_PER_LESSON, decay, self._rng)
        self._recent.append(latest)
        lesson = Lesson(*map(np.concatenate, zip(*self._recent, strict=True)))
        rate = _FIRST_RATE * (1 - progress)
        for rows in np.array_split(self._rng.permutation(len(lesson.target)), len(lesson.target) // _BATCH):
            slopes = gradients(layers, Lesson(*(part[rows] for part in lesson)))
            for layer, optimiser, slope in zip(layers, self._optimisers, slopes, strict=True):
                layer -= rate * min(1, (1 + self._updates) / 100) * optimiser.direction(slope, self._updates)
            self._updates += 1
        self.network.lessons += 1
        return expected


def gradients(layers: list[Array], lesson: Lesson) -> list[Array]:
    """Of the mean of G / V + log V, which is least where V is the mean of G, and weighs errors relative to V."""
    *values, output = activations(layers, lesson.inputs)
    ratio = (lesson.target / lesson.guess)[:, None] * np.exp(-output)
    # A few wild targets, negative ones above all, would otherwise wreck the network.
    ratio = ratio.clip(0.5, 2)
    error, slopes = ((1 - ratio) / len(ratio)).astype(output.dtype), []
    for layer, value in zip(layers[::-1], values[::-1], strict=True):
        slopes.append(value.T @ error)
        if value is not lesson.inputs:
            error = (error @ layer.T) * (value > 0)
            error[:, -1] = 0
    return slopes[::-1]
