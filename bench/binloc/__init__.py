"""A benchmark suite for locating a source from binary measurements.

This module, `binloc.kernels`, `binloc.theory`, `binloc.field` and `binloc.testing` are the public API.
"""

from binloc._apps.api import Frame, Result, compare, create, run, trace
from binloc._core.contracts import (
    Array,
    BatchEstimator,
    BatchPlanner,
    Belief,
    BinlocError,
    Box,
    DetectionModel,
    Estimator,
    Flight,
    Fusion,
    Message,
    ModelMismatchWarning,
    Network,
    NotApplicable,
    Planner,
    Prior,
    Problem,
    RangeModel,
    Readings,
    Rules,
    Sensors,
    Support,
    Team,
    World,
    option,
    shared,
)
from binloc._core.registry.hooks import hookimpl
from binloc._core.registry.registry import methods_in
from binloc._core.version import __version__ as __version__
from binloc._play.catalogue import load_scenario
from binloc._play.episode import Episode
from binloc._play.recording import Recording
from binloc._play.scenario import Scenario
from binloc._play.searcher import Searcher

__all__ = [
    "Array",
    "BatchEstimator",
    "BatchPlanner",
    "Belief",
    "BinlocError",
    "Box",
    "DetectionModel",
    "Episode",
    "Estimator",
    "Flight",
    "Frame",
    "Fusion",
    "Message",
    "ModelMismatchWarning",
    "Network",
    "NotApplicable",
    "Planner",
    "Prior",
    "Problem",
    "RangeModel",
    "Readings",
    "Recording",
    "Result",
    "Rules",
    "Scenario",
    "Searcher",
    "Sensors",
    "Support",
    "Team",
    "World",
    "compare",
    "create",
    "hookimpl",
    "load_scenario",
    "methods_in",
    "option",
    "run",
    "shared",
    "trace",
]
