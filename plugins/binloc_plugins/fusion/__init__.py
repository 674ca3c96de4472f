"""Fusion rules: what agents with no centre tell each other."""
