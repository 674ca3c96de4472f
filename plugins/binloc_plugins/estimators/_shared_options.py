"""Options that several estimators have, with one meaning."""

from binloc import Problem, option


def stuck_chance_option(default: float | None = 0.0) -> float | None:
    meaning = "Prior chance that a sensor always reports a detection; null takes the scenario's."
    return option(default, meaning, at_least=0, below=1)


def total_cells_option() -> int | None:
    meaning = "About this many cells in all, in place of `cells`, so that 2-D and 3-D cost the same."
    return option(None, meaning, at_least=1, at_most=10**12)


def cells_a_side(total: int, problem: Problem) -> int:
    return round(float(total ** (1 / problem.dimension)))
