from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binloc import Array, BinlocError, Readings, Rules, Team
from binloc_plugins.worlds._measured import MeasuredWorld

_ROUNDS = 10


@dataclass
class Replay(MeasuredWorld):
    """Measured readings, handed over as they were recorded. Each test case is one trial, and no planner takes part.

    The readings of a source that stands still arrive in ten parts. Those of a moving one arrive moment by moment,
    and every moment is scored.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        longest = max(map(len, self.cases))
        self._ends = np.unique(-(-longest * np.arange(_ROUNDS + 1) // _ROUNDS))
        if self.tracks:
            self._ends = max((track.ends for track in self.tracks), key=len)

    def rules(self) -> Rules:
        along = {"scored_rounds": len(self._ends) - 1, "judged_along": True} if self.tracks else {}
        return self._rules(readings=self._ends[1:], trials=len(self.cases), **along)

    def begin(self, trials: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        self._case, self._round = self.cases[trials[0]], 0
        self._track = self.tracks[trials[0]] if self.tracks else None
        self.source, self.team = self.sources[trials], Team(self._case.position[None, [0]])

    def read(self) -> Readings:
        """A still source's case that has run out is padded with empty slots."""
        track = self._track
        slots = np.arange(*(track.ends if track else self._ends)[self._round : self._round + 2])
        if track:
            self.source, self.ended = track.position[[self._round]], self._round == len(track.position) - 1
        self._round += 1
        part, arrived = self._case[np.minimum(slots, len(self._case) - 1)][None], slots < len(self._case)
        self.team = Team(part.position, float(part.time.max()))
        return part.replace(detected=part.detected & arrived, weight=arrived)

    def fly(self, waypoints: Array) -> None:
        raise BinlocError("Recorded sensors cannot be steered.")
