"""Starts Ray so that it listens and talks on loopback alone."""

import os
import site
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_ENVIRONMENT = {
    # Despite its name this holds on Linux too. Ray otherwise swaps 127.0.0.1 for the machine's outward address.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_DEDUP_LOGS": "0",
}
_INIT: dict[str, Any] = {
    "address": "local",
    "_node_ip_address": "127.0.0.1",
    "include_dashboard": False,
    "logging_level": "ERROR",
}


@contextmanager
def local_ray(settings: dict[str, Any]) -> Iterator[None]:
    """`settings` are the user's arguments for `ray.init`.

    Even with its statistics off, Ray asks the cloud providers' metadata addresses where it runs, unless it
    finds a cluster file in the home folder. So its processes start in a temporary home that has one.
    """
    os.environ.update(_ENVIRONMENT)
    import ray

    with tempfile.TemporaryDirectory(prefix="binloc-ray-") as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        with _environment(PYTHONUSERBASE=site.getuserbase(), HOME=home, USERPROFILE=home):
            ray.init(**_INIT | {key: value for key, value in settings.items() if value is not None})
        try:
            yield
        finally:
            ray.shutdown()


@contextmanager
def _environment(**changes: str) -> Iterator[None]:
    earlier = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in changes:
            del os.environ[name]
        os.environ.update(earlier)
