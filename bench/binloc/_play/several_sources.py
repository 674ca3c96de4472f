"""Judges a belief against several sources (trials, most, dimension), of which those that are absent are NaN."""

from binloc._play.verdicts import errors, verdict

__all__ = ["errors", "verdict"]
