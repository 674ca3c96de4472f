from dataclasses import dataclass
from enum import Enum
from pathlib import Path

import numpy as np
import pytest

import binloc


@pytest.mark.parametrize(
    ("kind", "name", "options", "message"),
    [
        ("estimator", "grid_bays", {}, "Did you mean grid_bayes. Choose from: .*sir"),
        ("estimator", "grid_bayes", {"cell": 3}, "Did you mean cells. Choose from: cells, centres, prior"),
        ("estimator", "grid_bayes", {"cells": 2.5}, "cells must be a whole number at least 1 "),
        ("estimator", "grid_bayes", {"cells": True}, "cells must be a whole number"),
        ("estimator", "grid_bayes", {"prior": [1, -1]}, "prior must be a list at least 0"),
        ("estimator", "importance_sampling", {"density": "x"}, "must be one of prior, uniform, gaussian"),
        ("model", "friis", {"noise": -1}, "noise must be a finite number above 0, not -1"),
        ("model", "friis", {"threshold": float("nan")}, "threshold must be a finite number"),
        ("planner", "d_optimal", {"max_radius": "far"}, "max_radius must be a finite number above 0"),
        ("sensor", "friis", {}, "Choose from: estimator, fusion, model, planner"),
    ],
)
def test_a_bad_choice_names_what_is_valid_on_one_line(kind, name, options, message):
    with pytest.raises(binloc.BinlocError, match=message) as caught:
        binloc.create(kind, name, **options)
    assert "\n" not in str(caught.value)


def test_options_take_their_declared_types():
    options = binloc.create("estimator", "grid_bayes", cells=np.int64(4), centres=np.eye(2, dtype=int)).options()
    assert repr([options[key] for key in ("cells", "centres", "prior")]) == "[4, [[1.0, 0.0], [0.0, 1.0]], None]"


def test_a_class_that_forgets_the_dataclass_decorator_is_told_so():
    class Forgetful(binloc.Planner):
        radius: float = binloc.option(1.0)

        def waypoints(self, belief, team):
            return team.position

    with pytest.raises(binloc.BinlocError, match="Put @dataclass above it"):
        binloc.run(planner=Forgetful)


def test_a_method_is_named_after_its_class():
    @dataclass
    class MyMCMCPlanner(binloc.Planner):
        pass

    assert MyMCMCPlanner.name == "my_mcmc_planner"


class Scheme(Enum):
    SYSTEMATIC = "systematic"
    RESIDUAL = 2


@dataclass
class FromFile(binloc.Planner):
    weights: Path | None = binloc.option(None, exists=True)
    notes: Path = binloc.option(Path("notes.txt"))
    scheme: Scheme = binloc.option(Scheme.SYSTEMATIC)

    def waypoints(self, belief, team):
        return team.position


@pytest.mark.parametrize("scheme", ["RESIDUAL", 2, Scheme.RESIDUAL])
def test_paths_and_enumerations_are_converted_and_recorded_as_text(scheme):
    method = FromFile.from_options({"weights": __file__, "notes": "~/n", "scheme": scheme})
    assert (method.weights, method.notes, method.scheme) == (Path(__file__), Path.home() / "n", Scheme.RESIDUAL)
    settings = binloc.run(binloc.load_scenario("paper", rounds=1), planner=method, trials=1).settings["planner"]
    assert settings == {"name": "from_file", "weights": __file__, "notes": str(Path.home() / "n"), "scheme": "RESIDUAL"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "absent.npy"}, "weights must be a path that exists"),
        ({"notes": 3}, "notes must be a path"),
        ({"scheme": "stratified"}, "scheme must be one of SYSTEMATIC, RESIDUAL"),
    ],
)
def test_a_bad_path_or_member_is_refused_with_what_is_valid(options, message):
    with pytest.raises(binloc.BinlocError, match=message):
        FromFile.from_options(options)
