"""The theory for levels, moved thresholds and a noisy link, against closed forms for the paper's model."""

import json

import numpy as np
import pytest
from scipy.stats import entropy, norm

import binloc
from binloc import theory
from binloc._apps.cli import main
from binloc._results.bounds import scenario_bound

FRIIS, LEVELS = binloc.create("model", "friis"), [0.005, 0.0075, 0.01]


def level_chances(distance):
    return np.diff(norm.cdf([-np.inf, *LEVELS, np.inf], 1 / (distance**2 + 100), 0.0025))


def information(distance, cuts):
    """The sum over levels of p'^2 / p."""
    margins = (np.array([-np.inf, *cuts, np.inf]) - 1 / (distance**2 + 100)) / 0.0025
    slope = 2 * distance / (distance**2 + 100) ** 2 / 0.0025
    return slope**2 * (np.diff(norm.pdf(margins)) ** 2 / np.diff(norm.cdf(margins))).sum()


def test_the_best_threshold_is_the_power_where_it_falls_fastest():
    assert theory.d_optimal_threshold(FRIIS, np.linspace(0.001, 0.01, 19), 0.1, 70) == pytest.approx(0.0075)


@pytest.mark.parametrize(
    ("levels", "threshold", "table"),
    [((), None, (7.35, 0.0343, 0.341)), ((), 0.0075, (5.77, 0.0430, 0.305)), (LEVELS, None, (5.77, 0.0596, 0.259))],
)
def test_the_best_radius_its_information_and_the_bound(levels, threshold, table):
    model = theory.quantised(FRIIS, levels=levels)
    radius = theory.d_optimal_radius(model, 0.1, 70, threshold)
    best = float(theory.range_information(model, radius, threshold))
    sensors = binloc.Sensors(radius * theory.d_optimal_directions(4), threshold=threshold)
    bound = float(theory.cramer_rao_bound(250 * theory.layout_information(model, [0, 0], sensors)))
    assert (round(radius, 2), round(best, 4), round(bound, 3)) == table
    assert best == pytest.approx(information(radius, levels or [threshold or 0.005]))


def test_a_model_that_is_not_a_range_law_has_the_same_information():
    class Opaque(binloc.DetectionModel):
        probability, signal, log_passing = FRIIS.probability, FRIIS.signal, FRIIS.log_passing

    matrix = theory.fisher_information(theory.quantised(Opaque(), levels=LEVELS), [0, 0], [3, 4])
    assert matrix == pytest.approx(information(5, LEVELS) * np.outer([0.6, 0.8], [0.6, 0.8]))


def test_a_noisy_link_costs_the_information_of_a_binary_symmetric_channel():
    # At this range the power equals the threshold, so a bit is as likely as not, flipped or not.
    noisy = theory.range_information(theory.quantised(FRIIS, flip_chance=0.1), 10)
    assert noisy == pytest.approx(0.8**2 * information(10, [0.005]))


def test_divergence_and_convergence_count_every_level():
    model, question = theory.quantised(FRIIS, levels=LEVELS), ([5, 0], [[5, 0], [8, 0]], [[0, 0]])
    divergence, spread = (
        entropy(level_chances(5), level_chances(8)),
        np.ptp(np.log(level_chances(8) / level_chances(5))),
    )
    assert theory.kl_divergence(model, *question) == pytest.approx([0, divergence])
    hoeffding = np.exp(-2 * (np.log(0.05) + 100 * divergence) ** 2 / (100 * spread**2))
    assert theory.convergence_bound(model, *question, 100)[1] == pytest.approx(hoeffding)


@pytest.mark.parametrize(("scenario", "bound"), [("levels", 0.259), ("tunable_threshold", 0.305)])
def test_the_boards_bound_and_the_design_suit_the_sensor(scenario, bound, capsys):
    assert scenario_bound(binloc.load_scenario(scenario).settings(), 1000) == pytest.approx(bound, rel=0.005)
    assert main(["design", f"scenario={scenario}", "estimator.cells=4", "--format", "json", "--no-plot"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (round(facts["radius"], 2), round(facts["cramer_rao_bound"], 3)) == (5.77, bound)
