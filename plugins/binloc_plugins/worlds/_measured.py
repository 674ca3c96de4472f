"""What the worlds that are made of a folder of measured cases share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from binloc import Recording, Rules, World


@dataclass
class MeasuredWorld(Recording, World):
    """Named after its folder. Each case has its own problem, so trials are played one at a time."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.name in (type(self).name, "custom"):
            self.name = "".join(filter(str.isprintable, f"{type(self).name}_{Path(self.path).name}"))[:100]

    def _rules(self, **own: Any) -> Rules:
        if self.sources.ndim == 3:
            own |= {"ranked_by": "gospa", "rms_scores": ("gospa",)}
        return Rules(lost_limit=self.settings()["lost_limit"], largest_batch=1, **own)
