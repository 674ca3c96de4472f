"""Locates a real source, from a log or live."""
