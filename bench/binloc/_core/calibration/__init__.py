"""Fits a model to readings with known sources, and measures how far it can be trusted."""
