"""A method as it is entered in a comparison: its settings, and the words that tell it from the others."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from binloc._results.boards.labels import assignments, differences, flattened, plain

METHOD_ROLES = ("estimator", "planner", "fusion")
ROLES = (*METHOD_ROLES, "model")


@dataclass(eq=False, kw_only=True)
class Entry:
    """`labels` are those of a stored run. `options` holds, as text, the settings that tell it from its namesakes."""

    settings: dict[str, Any]
    labels: dict[str, str]
    options: dict[str, str] = field(default_factory=dict)

    def plugin(self, role: str) -> str | None:
        """None for the fusion rule of a team that has a centre."""
        return plain(self.settings[role]["name"]) if role in self.settings else None

    def name(self, role: str) -> str:
        """That of the preset, or else of the plugin."""
        return plain(self.labels.get(role) or self.plugin(role) or "") if role in self.settings else ""

    @property
    def own_label(self) -> str:
        """The one that the user gave the run."""
        return plain(self.labels.get("run") or "")

    @property
    def label(self) -> str:
        """Such as `sir_tuned + static particles=300`."""
        pair = [name for name in (self.name("estimator"), self.name("planner")) if name not in ("", "none")]
        fusion = {"fusion": self.name("fusion")} if "fusion" in self.settings else {}
        return f"{' + '.join(pair)} {assignments(fusion | self.options, brief=True)}".strip()


def tell_apart(entries: Sequence[Entry], roles: Sequence[str] = ROLES) -> None:
    """Add to each entry the options that another entry of the same name sets otherwise."""
    for role in roles:
        by_name = defaultdict(list)
        for entry in entries:
            by_name[entry.name(role)].append(entry)
        for name, namesakes in by_name.items():
            differing = differences([flattened(entry.settings.get(role, {}), f"{role}.") for entry in namesakes])
            for entry, options in zip(namesakes, differing, strict=True):
                if role == "model" and (len(by_name) > 1 or role in entry.labels):
                    entry.options["model"] = name
                entry.options |= options
