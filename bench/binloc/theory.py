"""The paper's theory, as tools for any detection model."""

from binloc._core.contracts.quantised import quantised
from binloc._core.theory.ambiguity import LayoutWarning, indistinguishable_set
from binloc._core.theory.divergence import Envelope, convergence_bound, envelope_check, kl_divergence, limit_set
from binloc._core.theory.formation import d_optimal_directions, d_optimal_layout, d_optimal_radius, d_optimal_threshold
from binloc._core.theory.information import (
    bayesian_information,
    cramer_rao_bound,
    fisher_information,
    layout_information,
    range_information,
)

__all__ = [
    "Envelope",
    "LayoutWarning",
    "bayesian_information",
    "convergence_bound",
    "cramer_rao_bound",
    "d_optimal_directions",
    "d_optimal_layout",
    "d_optimal_radius",
    "d_optimal_threshold",
    "envelope_check",
    "fisher_information",
    "indistinguishable_set",
    "kl_divergence",
    "layout_information",
    "limit_set",
    "quantised",
    "range_information",
]
