"""Plays the first rounds of a world, and inspects what it gives."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

import numpy as np

from binloc._apps.checks.cases import ROUNDS
from binloc._apps.checks.faults import Fault, Outputs, calling, finite_array
from binloc._apps.checks.repeats import TRIALS, Subject
from binloc._apps.checks.roles import over_rounds
from binloc._core.contracts import Array, Problem, Readings, Rules
from binloc._play.beliefs import BeliefStack, prior_belief
from binloc._play.streams import Streams
from binloc._results.result import COLUMNS

_SHAPE_FIX = "Give every array a leading trial axis: source is (trials, dimension), and readings are (trials, slots)."


class WorldSubject(Subject):
    """The world is called directly, because an episode would hide which call broke the contract."""

    basic_checks = ("runs", "shapes", "finite", "inputs", "ending", "secrecy", "ranking")
    batch_fix = "Draw for row i from rngs[i] alone, and the same amount whatever the other trials do."

    def further_checks(self) -> dict[str, Callable[[], None]]:
        return {}

    def play(self, trials: Sequence[int]) -> list[Outputs]:
        with calling(self.method, "rules()", {}):
            rules = self.method.rules()
        if not (isinstance(rules, Rules) and np.ndim(rules.readings) == 1 and len(rules.readings)):
            raise Fault(
                "shapes", "rules() gave no rounds.", "Return binloc.Rules(readings=np.arange(1, rounds + 1), ...)."
            )
        numbers = [trial % (rules.trials or len(TRIALS)) for trial in trials]
        size = rules.largest_batch
        return [
            row for first in range(0, len(trials), size) for row in self._play(rules, numbers[first : first + size])
        ]

    def _play(self, rules: Rules, trials: Sequence[int]) -> list[Outputs]:
        world, count = copy(self.method), len(trials)
        with calling(world, "problem()", {}):
            problem = world.problem(world.assumed_model(None), trials[0])
        if not isinstance(problem, Problem):
            raise Fault("shapes", f"problem() gave {type(problem).__name__}.", "Return a binloc.Problem.")
        with calling(world, "begin()", {}):
            world.begin(trials, Streams(0, trials, "world"))
        rounds: list[list[Outputs]] = [[] for _ in trials]
        ended, prior = np.zeros(count, dtype=bool), BeliefStack([prior_belief(problem)] * count)
        for _ in rules.readings[:ROUNDS]:
            outputs = _round(world, problem, count)
            if np.shape(world.ended) not in ((), (count,)):
                raise Fault("shapes", f"ended has shape {np.shape(world.ended)}, not {(count,)}.", _SHAPE_FIX)
            with calling(world, "scores()", {}):
                scores = dict(world.scores(prior))
            outputs |= {
                name: finite_array(own, (count,), f"The score {name}", _SHAPE_FIX) for name, own in scores.items()
            }
            for row in np.flatnonzero(~ended):
                rounds[row].append({name: values[row] for name, values in outputs.items()})
            if np.any(ended & ~np.asarray(world.ended)):
                raise Fault("ending", "A trial that had ended began again.", "Write self.ended = self.ended | found.")
            if (ended := ended | world.ended).all():
                break
        if rules.ranked_by not in ("rms_error", *scores) or set(scores) & set(COLUMNS):
            seen = f"It is ranked by {rules.ranked_by}, and scores() gives {', '.join(scores) or 'nothing'}."
            raise Fault("ranking", seen, f"Give that score in scores(), and name none as: {', '.join(COLUMNS)}.")
        return [over_rounds(kept) for kept in rounds]


def _whole(view: Array) -> Array:
    """The array that this one is a view of, all of which a method could reach."""
    return _whole(view.base) if isinstance(view.base, np.ndarray) else view


def _round(world: Any, problem: Problem, count: int) -> dict[str, Any]:
    """Read, then send every agent towards the source."""
    with calling(world, "read()", {}):
        readings, source, team = world.read(), world.source, world.team.position
    if not (isinstance(readings, Readings) and len(readings.shape) == 2):
        raise Fault("shapes", "read() did not give binloc.Readings of two axes.", _SHAPE_FIX)
    point = (problem.dimension,)
    position = finite_array(readings.position, (count, readings.shape[1], *point), "The readings' position", _SHAPE_FIX)
    outputs: dict[str, Any] = {
        "the source": finite_array(source, (count, *point), "source", _SHAPE_FIX),
        "the team": finite_array(team, (count, *team.shape[-2:-1], *point), "team.position", _SHAPE_FIX),
        "a reading": [
            np.append(position[row][kept], readings.detected[row][kept]) for row, kept in enumerate(readings.weight > 0)
        ],
    }
    if any(np.shares_memory(source, _whole(shown)) for shown in (readings.position, team)):
        raise Fault(
            "secrecy", "What methods are handed shares memory with the source.", "Keep them in separate arrays."
        )
    if problem.flight:
        waypoints = np.repeat(outputs["the source"][:, None], team.shape[1], axis=1)
        with calling(world, "fly()", {"waypoints": waypoints}):
            world.fly(waypoints)
    return outputs
