"""A run's tags in MLflow: the user's own, and the usual ones that say where it came from."""

import os
import re
import sys
from collections.abc import Mapping
from typing import Any

from binloc._core.contracts import BinlocError

PARENT = "mlflow.parentRunId"
TAG_LENGTH = 5000
_KEY = re.compile(r"(?!binloc\.|mlflow\.runName$)\w[\w .-]{0,249}")


def checked_tags(tags: Any, prefix: str = "") -> dict[str, str]:
    """As text, with the keys of nested mappings joined by dots. What MLflow would refuse or cut is refused now."""
    if not isinstance(tags, Mapping):
        raise BinlocError(f"tags must be a mapping, such as tags.owner=ann, not {tags!r}.")
    flat: dict[str, str] = {}
    for key, value in tags.items():
        name = f"{prefix}{key}"
        if isinstance(value, Mapping):
            flat |= checked_tags(value, f"{name}.")
        elif _KEY.fullmatch(name) and len(str(value)) <= TAG_LENGTH:
            flat[name] = str(value)
        else:
            raise BinlocError(
                f"The tag {name[:60]!r} is refused. Name it with letters, digits, spaces and _.- only, "
                f"not binloc.* or mlflow.runName, and keep its value within {TAG_LENGTH:,} characters."
            )
    return flat


def source_tags(command: str | None = None) -> dict[str, str]:
    """The user, the source, the git commit of the working directory, and the MLflow run that this one is within."""
    from mlflow.tracking.context.registry import resolve_tags
    from mlflow.utils.git_utils import get_git_branch, get_git_commit, get_git_repo_url

    if os.environ.get("MLFLOW_ENABLE_SYSTEM_METRICS_LOGGING", "").lower() in ("true", "1"):
        raise BinlocError(
            "binloc stores a run only when it is over, so MLflow cannot watch the system during it. "
            "Unset MLFLOW_ENABLE_SYSTEM_METRICS_LOGGING."
        )
    fluent = sys.modules.get("mlflow.tracking.fluent")
    active = fluent and fluent.active_run()
    tags = resolve_tags() | {
        # MLflow would look at the repository that holds the program, which is not the user's.
        "mlflow.source.git.commit": get_git_commit(os.getcwd()),
        "mlflow.source.git.branch": get_git_branch(os.getcwd()),
        "mlflow.source.git.repoURL": get_git_repo_url(os.getcwd()),
        PARENT: active.info.run_id if active else os.environ.get("MLFLOW_RUN_ID"),
    }
    tags |= {"mlflow.source.name": "binloc run", "binloc.command": command} if command else {}
    return {key: str(value)[:TAG_LENGTH] for key, value in tags.items() if value}
