"""Tests a model, an estimator or a planner against the contracts."""
