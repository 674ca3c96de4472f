"""Gymnasium and PettingZoo environments for learning to steer. It needs the extra `binloc[gym]`.

Importing this module registers `binloc/SCENARIO-v0` for every scenario in which agents move.
"""

from binloc._apps.gym.environment import SearchEnv
from binloc._apps.gym.parallel import SearchParallelEnv
from binloc._apps.gym.policy import PolicyPlanner
from binloc._apps.gym.registration import register_scenarios
from binloc._apps.gym.vector import SearchVectorEnv

__all__ = ["PolicyPlanner", "SearchEnv", "SearchParallelEnv", "SearchVectorEnv"]

register_scenarios()
