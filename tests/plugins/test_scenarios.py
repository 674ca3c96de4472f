"""The built-in scenarios and presets, and the experiment that runs them."""

import re
import shlex
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import yaml

import binloc
import binloc_conf
import binloc_plugins
from binloc.kernels import Likelihood

CONF = Path(binloc_conf.__file__).parent
SUITE = yaml.safe_load((CONF / "experiment" / "suite.yaml").read_text())
SCENARIOS = SUITE["overrides"][0].removeprefix("scenario=").split(",")
# These have tasks, and boards, of their own.
FOR_OTHER_TASKS = {"multi_source", "explain_away", "lookahead", "space_aware_infotaxis"}
FOR_OTHER_TASKS |= {"strongest_reading", "power_centroid"}
METHODS = {
    kind: sorted({method.name for method in methods} - FOR_OTHER_TASKS)
    for kind, methods in {
        "estimator": binloc_plugins.binloc_estimators(),
        "planner": binloc_plugins.binloc_planners(),
    }.items()
}
TUNABLE = [(kind, name) for kind, names in METHODS.items() for name in names if binloc.create(kind, name).options()]


def pairs_in(experiment):
    lines = [dict(override.split("=") for override in line.split()) for line in experiment["jobs"]]
    return {pair for line in lines for pair in product(line["estimator"].split(","), line["planner"].split(","))}


def at_full_strength(kind):
    return {f"{name}_tuned" if (kind, name) in TUNABLE else name for name in METHODS[kind]}


def test_the_suite_is_a_controlled_design():
    pairs, estimators, planners = pairs_in(SUITE), at_full_strength("estimator"), at_full_strength("planner")
    common_planners = {planner for planner in planners if all((each, planner) in pairs for each in estimators)}
    common_estimators = {estimator for estimator in estimators if all((estimator, each) in pairs for each in planners)}
    assert len(common_planners) == len(common_estimators) == 2
    assert any(all((each, planner) in pairs for each in METHODS["estimator"]) for planner in common_planners)
    assert any(all((estimator, each) in pairs for each in METHODS["planner"]) for estimator in common_estimators)


def test_the_suite_has_the_papers_pairs_and_thirteen_scenarios():
    figure_1b_and_2b = {("grid_bayes", planner) for planner in ("d_optimal", "static", "map_seeking")}
    figure_2a = {(estimator, "d_optimal") for estimator in ("sir", "fisher_scoring")}
    assert figure_1b_and_2b | figure_2a <= pairs_in(SUITE)
    assert len(set(SCENARIOS)) == 13


def test_the_short_suite_is_part_of_the_suite_and_leaves_no_method_out():
    short = yaml.safe_load((CONF / "experiment" / "suite_short.yaml").read_text())
    assert short["overrides"] == SUITE["overrides"]
    assert pairs_in(short) < pairs_in(SUITE)
    assert {(each, "information_search_tuned") for each in at_full_strength("estimator")} <= pairs_in(short)
    assert {("adaptive_bayes_tuned", each) for each in at_full_strength("planner")} <= pairs_in(short)


@pytest.mark.parametrize(("kind", "name"), TUNABLE)
def test_a_method_with_options_has_a_preset_from_the_common_recipe(kind, name):
    text = (CONF / kind / f"{name}_tuned.yaml").read_text()
    command = shlex.split(" ".join(line.strip("# \\") for line in text.partition("\nname:")[0].splitlines()))
    assert command[:5] == ["binloc", "run", "-m", "experiment=tuning", f"{kind}={name}"]
    searched = dict(override.removeprefix(f"{kind}.").split("=") for override in command[5:])
    assert set(searched) == set(yaml.safe_load(text)) - {"name", "stuck_chance"}
    options = binloc.create(kind, f"{name}_tuned").options()
    assert options.get("stuck_chance") is None
    for key, space in searched.items():
        if ends := re.search(r"interval\((.*?),(.*?)\)", space):
            assert float(ends[1]) <= options[key] <= float(ends[2])


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_states_its_own_purpose_and_any_range_law_is_compiled(name):
    assert yaml.safe_load((CONF / "scenario" / f"{name}.yaml").read_text())["purpose"]
    problem = binloc.load_scenario(name).problem()
    assert Likelihood(problem).compiled == isinstance(problem.model, binloc.RangeModel)


def test_on_unknown_power_the_team_assumes_the_envelope_and_knows_the_range():
    problem = binloc.load_scenario("unknown_power").problem()
    assert (problem.model.power, problem.unknown) == (5, {"power": (1, 5)})


def test_a_drone_in_a_hurry_reaches_15_metres_a_second_and_no_more():
    frames = binloc.trace(binloc.load_scenario("drone", rounds=20), "grid_bayes", "infotaxis")
    steps = np.linalg.norm(np.diff([frame.agents for frame in frames], axis=0), axis=-1)
    assert steps.max() / 0.04 == pytest.approx(15)


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_no_scenario_is_trivial_or_impossible(name):
    strong = binloc.run(name, "adaptive_bayes", "information_search", trials=12, seed=100)
    weak = binloc.run(name, "weighted_centroid", "lawnmower", trials=12, seed=100)
    guess = np.linalg.norm(strong.trials["source"] - binloc.load_scenario(name).problem().prior.mean, axis=1)
    assert strong.metrics["rms_error"] < np.sqrt(np.mean(guess**2)) / 2
    assert strong.metrics["median_error"] < weak.metrics["median_error"] / 3


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["fisher_scoring_tuned", "sir_tuned", "grid_bayes_tuned"])
def test_a_stuck_sensor_does_not_defeat_a_tuned_baseline(estimator):
    assert binloc.run("false_alarms", estimator, "infotaxis", trials=12).metrics["median_error"] < 1.5
