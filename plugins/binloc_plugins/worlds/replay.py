from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from binloc import Array, BinlocError, Readings, Recording, Rules, Team, World

_ROUNDS = 10


@dataclass
class Replay(Recording, World):
    """Measured readings, handed over in ten parts. Each test case is one trial, and no planner takes part."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.name in ("replay", "custom"):
            self.name = "".join(filter(str.isprintable, f"replay_{Path(self.path).name}"))[:100]
        longest = max(map(len, self.cases))
        self._ends = np.unique(-(-longest * np.arange(_ROUNDS + 1) // _ROUNDS))

    def rules(self) -> Rules:
        limit = self.settings()["lost_limit"]
        return Rules(readings=self._ends[1:], lost_limit=limit, trials=len(self.cases), largest_batch=1)

    def begin(self, trials: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        self._case, self._round = self.cases[trials[0]], 0
        self.source, self.team = self.sources[trials], Team(self._case.position[None, :1])

    def read(self) -> Readings:
        """A case that has run out is padded with empty slots."""
        slots = np.arange(*self._ends[self._round : self._round + 2])
        self._round += 1
        part, arrived = self._case[np.minimum(slots, len(self._case) - 1)][None], slots < len(self._case)
        self.team = Team(part.position, float(part.time.max()))
        return part.replace(detected=part.detected & arrived, weight=arrived)

    def fly(self, waypoints: Array) -> None:
        raise BinlocError("Recorded sensors cannot be steered.")
