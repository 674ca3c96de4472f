"""Finds methods, configs and metrics through pluggy."""
