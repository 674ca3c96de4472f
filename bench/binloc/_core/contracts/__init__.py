"""What plugins are given and what they give back. Depends on nothing else in binloc."""

from binloc._core.contracts.arrays import Array, length, read_only, spread_points
from binloc._core.contracts.belief import Belief, Support
from binloc._core.contracts.errors import BinlocError, ModelMismatchWarning, NotApplicable, unknown_choice
from binloc._core.contracts.fusion import Fusion, Message
from binloc._core.contracts.method import Method, method_settings
from binloc._core.contracts.model import LOG_FLOOR, DetectionModel, RangeModel, checked_probability
from binloc._core.contracts.options import Configurable, OptionSpec, option, option_specs
from binloc._core.contracts.problem import Evidence, Flight, Network, Problem
from binloc._core.contracts.readings import Readings, Sensors, Team
from binloc._core.contracts.roles import (
    AnyEstimator,
    AnyPlanner,
    BatchEstimator,
    BatchPlanner,
    Estimator,
    Planner,
    reported,
)
from binloc._core.contracts.shared import shared
from binloc._core.contracts.space import Box, Prior
from binloc._core.contracts.world import Rules, World
