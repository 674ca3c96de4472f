from dataclasses import dataclass

import numpy as np

import binloc


@dataclass
class Orbit(binloc.Planner):
    """Orbit the estimate, more widely while it is uncertain."""

    name = "orbit"
    radius: float = binloc.option(5.0, "Closest orbit, in metres.", above=0)
    turn_rate: float = binloc.option(0.5, "How fast the orbit turns, in radians a second.")

    def waypoints(self, belief: binloc.Belief, team: binloc.Team) -> binloc.Array:
        """A waypoint for each agent: (agents, dimension). self.problem and self.rng are there to use."""
        bearing = self.turn_rate * team.time + 2 * np.pi * np.arange(team.size) / team.size
        directions = np.column_stack([np.cos(bearing), np.sin(bearing), np.cos(2 * bearing)])
        spread = np.sqrt(np.trace(belief.covariance) / team.dimension)
        return belief.mean + max(self.radius, spread) * directions[:, : team.dimension]
