"""Worlds: the hidden truth that methods search."""
