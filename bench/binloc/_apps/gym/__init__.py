"""Episodes as environments for reinforcement learning, and learned policies as planners."""

from importlib.util import find_spec

if not (find_spec("gymnasium") and find_spec("pettingzoo")):
    raise ModuleNotFoundError("binloc.gym needs Gymnasium and PettingZoo: pip install 'binloc[gym]'")
