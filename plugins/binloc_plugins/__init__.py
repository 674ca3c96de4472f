"""The built-in methods, registered through the same entry point and hooks as any other plugin.

Each file of the subfolders whose name has no leading underscore holds one method.
Use them by name, through `binloc.create`; these modules are not public.
"""

import pkgutil
from importlib import import_module
from pathlib import Path

import binloc
import binloc_conf


def _methods(folder: str) -> list[type]:
    package = import_module(f"{__name__}.{folder}")
    names = [module.name for module in pkgutil.iter_modules(package.__path__) if not module.name.startswith("_")]
    return [method for name in names for method in binloc.methods_in(import_module(f"{package.__name__}.{name}"))]


@binloc.hookimpl
def binloc_models() -> list[type]:
    return _methods("models")


@binloc.hookimpl
def binloc_estimators() -> list[type]:
    return _methods("estimators")


@binloc.hookimpl
def binloc_planners() -> list[type]:
    return _methods("planners")


@binloc.hookimpl
def binloc_fusion() -> list[type]:
    return _methods("fusion")


@binloc.hookimpl
def binloc_worlds() -> list[type]:
    return _methods("worlds")


@binloc.hookimpl
def binloc_config_folders() -> list[Path]:
    return [Path(binloc_conf.__file__).parent]
