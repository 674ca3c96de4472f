"""The file that `binloc calibrate` writes: JSON with a version."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from binloc._core.contracts import BinlocError
from binloc._core.files.atomic import atomic_write
from binloc._core.files.yaml_file import read_yaml

MODEL_FORMAT = 2


def format_of(content: Mapping[str, Any]) -> int:
    """The oldest that can hold this content, so that earlier releases read what they can."""
    return 2 if content.get("signal") else 1


def write_model_file(path: str | Path, content: Mapping[str, Any]) -> None:
    stored = {"format": format_of(content), **content}
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in stored.items()]
    with atomic_write(path) as file:
        file.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def read_model_file(path: str | Path) -> dict[str, Any]:
    """Its keys but `format`. A file written by hand may hold just a model's name and options."""
    content = read_yaml(Path(path))
    if "name" in content and "model" not in content and "format" not in content:
        content = {"format": MODEL_FORMAT, "model": content}
    version, model = content.pop("format", None), content.get("model")
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise BinlocError(
            f"{path} is not a model file: format must be a version number. Make one with binloc calibrate."
        )
    if version > MODEL_FORMAT:
        raise BinlocError(f"{path} has model format {version}, newer than this binloc reads. Upgrade binloc.")
    if not (isinstance(model, dict) and isinstance(model.get("name"), str)):
        raise BinlocError(f"{path}: model must hold the model's name and options. Make the file with binloc calibrate.")
    if model["name"].endswith(".py"):
        raise BinlocError(
            f"{path} names the Python file {model['name']}, but a model file may not run code. Install it."
        )
    return content


def read_model_choice(path: str | Path) -> dict[str, Any]:
    """The model's `name` and options."""
    return dict(read_model_file(path)["model"])


def is_model_file(choice: object) -> bool:
    """Whether a choice of model is a path rather than a name. Names hold neither dots nor slashes."""
    if not isinstance(choice, str | Path) or str(choice).endswith(".py"):
        return False
    return isinstance(choice, Path) or any(mark in choice for mark in "./\\")
