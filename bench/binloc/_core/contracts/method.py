"""What models, estimators, planners and worlds have in common."""

import re
from typing import Any, ClassVar

from binloc._core.contracts.options import Configurable, as_plain


class Method(Configurable):
    """One small dataclass. Its fields are its options, and its docstring's first line is its summary.

    `name` defaults to the class name in snake case. `dimensions` lists the spaces it works in.
    """

    kind: ClassVar[str]
    name: ClassVar[str]
    dimensions: ClassVar[tuple[int, ...]] = (2, 3)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", cls.__name__).lower()
        if getattr(cls, "kind", "world") != "world":
            cls._label = f"{cls.kind} {cls.name}"


def method_settings(method: Method) -> dict[str, Any]:
    return {"name": method.name, **as_plain(method.options())}
