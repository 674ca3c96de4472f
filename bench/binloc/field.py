"""Locate a real source as readings come in, with the methods of the benchmark."""

from binloc._apps.survey.locator import Locator

__all__ = ["Locator"]
