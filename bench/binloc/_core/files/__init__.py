"""Reads and writes the files that users hand over or keep."""
