"""Joins a data set to a model: which facts the model is told, and which options are fitted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from binloc._core.calibration.model_fit import Case, Sample, fit_model
from binloc._core.contracts import BinlocError, DetectionModel, Readings, option_specs, unknown_choice
from binloc._core.defaults import SURVEY
from binloc._core.files.data_set import DataSet
from binloc._core.files.model_file import is_model_file, read_model_choice
from binloc._core.registry.registry import build_method

# A team that is looking for a source does not know these of it.
_ABOUT_THE_SOURCE = ("source", "release", "power", "activity", "strength", "emission")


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
    names = data.settings.known
    if names is None:
        names = [name for name in data.fact_names if not name.startswith(_ABOUT_THE_SOURCE)]
    for name in names:
        if name not in data.fact_names:
            raise unknown_choice(f"fact in {data.truth.path}:", name, data.fact_names)
    return [name for name in names if name in option_specs(type(model))]


def cases_of(data: DataSet, model: DetectionModel, *, test: bool) -> list[Case]:
    facts = {name: data.fact(name) for name in known_facts(data, model)}
    cases = []
    for index in np.flatnonzero(data.is_test == test):
        own = {name: float(values[index]) for name, values in facts.items()}
        try:
            model.replace(**own)
        except BinlocError as error:
            raise BinlocError(f"{data.truth.path}, line {data.truth.lines[data.truth_rows[index]]}: {error}") from None
        # Copies, because a view would lead from a calibration case to the test cases' sources.
        readings = Readings.concatenate([data.cases[index]])
        cases.append(Case(readings, data.sources[index].copy(), own))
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
    names, cases = free_options(data, model), cases_of(data, model, test=False)
    if not cases and names and len(names) == len(set(model.fitted) - set(known_facts(data, model))):
        raise BinlocError(f"{data.truth.path} has no calibration case to fit the model to. Mark some in split.")
    return fit_model(model, Sample(cases, model.uses_time), names) if cases else model
