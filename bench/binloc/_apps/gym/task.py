"""What an environment is made from, and which trials it plays."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from binloc._apps.gym.actions import Controls
from binloc._apps.gym.observations import Observer
from binloc._core.contracts import BinlocError, NotApplicable, Problem, unknown_choice
from binloc._core.defaults import CHOICES
from binloc._play.catalogue import load_scenario, world_of
from binloc._play.loop import Setup, build_setup

# Ranked runs have seeds below 2**63, and tuning runs below 2**64.
TRAINING_SEEDS = 2**64
REWARDS = ("time", "error", "information")


class Task:
    """The options that all the environments share. `SearchEnv` describes them."""

    def __init__(
        self,
        scenario: Any,
        per_agent: bool = False,
        /,
        *,
        observation: str = "belief",
        action: str = "move",
        reward: str | None = None,
        estimator: Any = CHOICES["estimator"],
        planner: Any = None,
        model: Any = None,
        fusion: Any = None,
        render_mode: None = None,
        **changes: Any,
    ) -> None:
        if render_mode is not None:
            raise BinlocError("These environments draw nothing. To watch a policy, run it as a planner: binloc report.")
        named = isinstance(scenario, str | Path)
        world = load_scenario(scenario, **changes) if named else world_of(scenario).replace(**changes)
        self.setup = build_setup(world, estimator, planner, model, 0, fusion)
        self.problem, rules = self.setup.problem(), self.setup.rules
        if self.problem.flight is None:
            raise NotApplicable(f"The sensors of {world.name} do not move, so there is nothing to steer.")
        self.is_race = rules.ranked_by not in ("rms_error", *rules.rms_scores)
        self.reward = reward or ("time" if self.is_race else "error")
        if self.reward not in REWARDS:
            raise unknown_choice("reward", reward, REWARDS)
        self._kinds, self._per_agent, self._model = (observation, action), per_agent, model
        self.observer, self.controls = self.interface(self.problem)

    def interface(self, problem: Problem) -> tuple[Observer, Controls]:
        if not self.setup.estimator.follows_thresholds:
            problem = replace(problem, threshold_range=None)
        observation, action = self._kinds
        return Observer(problem, observation, self._per_agent), Controls(problem, action, self._per_agent)

    def trials(
        self, count: int, rng: np.random.Generator, options: Mapping[str, Any] | None
    ) -> tuple[Setup, list[int]]:
        """Fresh training trials; or, with the option `trial`, those of a ranked run from that number on."""
        if options and "trial" in options:
            first, seed = options["trial"], options.get("seed", 0)
            if not (isinstance(first, int | np.integer) and isinstance(seed, int | np.integer)):
                raise BinlocError(f"The options trial and seed must be whole numbers, not {first!r} and {seed!r}.")
            return replace(self.setup, seed=int(seed)), list(range(first, first + count))
        setup = self._training
        numbers = rng.choice(setup.rules.trials or 2**62, count, replace=count > (setup.rules.trials or count))
        return replace(setup, seed=TRAINING_SEEDS + int(rng.integers(2**62))), numbers.tolist()

    @cached_property
    def _training(self) -> Setup:
        """A new seed does not make measured cases new, so training takes those that are never ranked."""
        setup, world = self.setup, self.setup.world
        if not (setup.rules.cases or setup.rules.trials):
            return setup
        if "split" not in world.options():
            raise BinlocError(
                f"{world.name} has only its published cases, so it cannot be trained on. "
                "To evaluate a policy, use reset(options={'trial': 0})."
            )
        practice = world.replace(split="calibration")
        return build_setup(practice, setup.estimator, setup.planner, self._model, 0, setup.fusion)
