"""Learns the value network of the planner `lookahead`: `python -m binloc_plugins.learning --help`."""
