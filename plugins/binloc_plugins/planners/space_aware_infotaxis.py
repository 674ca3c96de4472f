from dataclasses import dataclass

import numpy as np

from binloc import Array
from binloc_plugins.planners._one_step import OneStepPlanner


@dataclass
class SpaceAwareInfotaxis(OneStepPlanner):
    """On a lattice, lower both the belief's entropy and its distance from the agent (Loisy and Eloy 2022).

    A belief costs log2(D + 2^(H - 1) - 1/2), the logarithm of a rough count of the steps left.
    """

    def cost(self, entropy: Array, distance: Array) -> Array:
        # The count is at least 1 for any reading that can happen.
        return np.asarray(np.log2(np.maximum(distance + 2 ** (entropy - 1) - 0.5, 1)))
