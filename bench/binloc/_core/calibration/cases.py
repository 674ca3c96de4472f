"""Joins a data set to a model: which facts the model is told, and which options are fitted."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from binloc._core.calibration.model_fit import Case, Sample, fit_model
from binloc._core.contracts import BinlocError, DetectionModel, option_specs, unknown_choice
from binloc._core.defaults import SURVEY
from binloc._core.files.data_set import DataSet
from binloc._core.files.model_file import is_model_file, read_model_choice
from binloc._core.files.text import note
from binloc._core.registry.registry import build_method

# That a real sensor always reports a detection, where no calibration says how far it can be trusted.
UNCALIBRATED_STUCK_CHANCE = 1e-3


def model_choice(choice: Any) -> dict[str, Any]:
    """A model's name and the options given with it, from a name, a mapping or a model file."""
    if is_model_file(choice):
        return read_model_choice(choice)
    if isinstance(choice, str | None):
        return {"name": choice or SURVEY["model"]}
    if not isinstance(choice, Mapping):
        raise BinlocError(f"replay: model must be a name, or a mapping of name and options, not {choice!r}.")
    return {"name": SURVEY["model"], **choice}


def known_facts(data: DataSet, model: DetectionModel) -> list[str]:
    """The columns of the truth that set the model's options of the same name, case by case."""
    names, truth = data.settings.known, data.truth
    options = [name for name in truth.fact_names if name in option_specs(type(model))]
    if names is None:
        if options and not model.knowable:
            note(f"{truth.table.path}: model {model.name} is not told {options[0]}. If a team knew it, set known.")
        return [name for name in options if name in model.knowable]
    for name in names:
        if name not in truth.fact_names:
            raise unknown_choice(f"fact in {truth.table.path}:", name, truth.fact_names)
    return [name for name in names if name in options]


def facts_of(data: DataSet, model: DetectionModel, *, test: bool) -> dict[int, dict[str, float]]:
    """The known facts of each test case, or of each calibration case, by its number."""
    columns = {name: data.truth.fact(name) for name in known_facts(data, model)}
    facts = {}
    for case in np.flatnonzero(data.is_test == test).tolist():
        facts[case] = {name: float(values[case]) for name, values in columns.items()}
        try:
            model.replace(**facts[case])
        except BinlocError as error:
            raise BinlocError(f"{data.truth.table.path}, line {data.truth.line_of(case)}: {error}") from None
    return facts


def calibration_cases(data: DataSet, model: DetectionModel) -> list[Case]:
    """Those with one source. Each moment of a moving source is a case of its own."""
    cases, counts = [], data.truth.counts
    for case, facts in facts_of(data, model, test=False).items():
        readings = data.cases[case]
        if data.tracks:
            moments = zip(pairwise(data.tracks[case].ends), data.tracks[case].position, strict=True)
            cases += [Case(readings[first:last], source, facts) for (first, last), source in moments]
        elif counts[case] == 1:
            # A copy, because a view would lead to the test cases' sources.
            cases.append(Case(readings, data.sources[case][0].copy(), facts))
    return cases


def fittable_options(data: DataSet, model: DetectionModel) -> list[str]:
    """Those of `model.fitted` that the data set gives neither as a fact nor with its own model."""
    own = model_choice(data.settings.model)
    held = {*known_facts(data, model), *(own if build_method("model", own).name == model.name else ())}
    return [name for name in model.fitted if name not in held]


def free_options(data: DataSet, model: DetectionModel) -> list[str]:
    """The fittable options that nobody has moved from their defaults."""
    specs = option_specs(type(model))
    return [n for n in fittable_options(data, model) if n not in specs or getattr(model, n) == specs[n].default]


def fitted_model(data: DataSet, model: DetectionModel) -> DetectionModel:
    """Fitted to the calibration cases alone."""
    if 2 not in model.dimensions:
        raise BinlocError(f"Model {model.name} does not work in 2-D, as measured data is read. Choose another.")
    names, cases = free_options(data, model), calibration_cases(data, model)
    if not cases and names and len(names) == len(set(model.fitted) - set(known_facts(data, model))):
        advice = "Mark some in split, or replay with scenario.calibration=DIR."
        raise BinlocError(
            f"{data.truth.table.path} has no calibration case with one source, to fit the model. {advice}"
        )
    return fit_model(model, Sample(cases, model.uses_time), names) if cases else model
