"""Ranks stored runs, with intervals and paired tests, and prints the ranking."""
