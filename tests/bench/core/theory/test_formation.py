import numpy as np
import pytest
from scipy.optimize import minimize

import binloc
from binloc import theory


def strengths(directions):
    """The information matrix's eigenvalues for unit sensors, without the zeros that too few agents leave."""
    unit = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return np.linalg.eigvalsh(unit.T @ unit)[-min(unit.shape) :]


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("agents", range(2, 10))
def test_no_search_finds_better_directions(agents, dimension):
    """Theorem IV.2, statement 1."""
    directions, rng = theory.d_optimal_directions(agents, dimension), np.random.default_rng(100)
    searched = [
        -minimize(lambda flat: -strengths(flat.reshape(agents, -1)).prod(), start).fun
        for start in rng.standard_normal((3, agents * dimension))
    ]
    np.testing.assert_allclose(np.linalg.norm(directions, axis=1), 1)
    assert directions.shape == (agents, dimension)
    assert strengths(directions).prod() == pytest.approx(max(searched), rel=1e-6)


@pytest.mark.parametrize(("agents", "dimension"), [(n, d) for d in (2, 3) for n in range(d + 1, 10)])
def test_a_formation_of_enough_agents_is_not_flat_and_has_no_two_in_one_place(agents, dimension):
    directions = theory.d_optimal_directions(agents, dimension)
    assert np.linalg.matrix_rank(directions - directions[0], tol=1e-6) == dimension
    assert len(np.unique(directions.round(6) + 0.0, axis=0)) == agents


def test_two_agents_stand_at_a_right_angle_because_equal_spacing_is_blind_across_their_line(friis):
    first, second = theory.d_optimal_directions(2)
    assert first @ second == pytest.approx(0, abs=1e-12)
    assert theory.cramer_rao_bound(theory.layout_information(friis, [0, 0], [7 * first, -7 * first])) == np.inf


@pytest.mark.parametrize(("power", "radius"), [(1, 7.349), (5, 23.112)])
def test_the_radius_has_its_reference_value(power, radius):
    assert theory.d_optimal_radius(binloc.create("model", "friis", power=power), 0.1, 70) == pytest.approx(
        radius, abs=1e-3
    )


@pytest.mark.parametrize(("low", "high", "radius"), [(1, 5, 5), (10, 30, 10), (3, 3, 3)])
def test_the_radius_stays_within_its_limits(friis, low, high, radius):
    assert theory.d_optimal_radius(friis, low, high) == pytest.approx(radius)


def test_the_d_optimal_formation_gives_the_smallest_simulated_error_ellipse(friis, posterior_after):
    """Theorem IV.2, statement 3: against a smaller radius, a larger one and bunched bearings."""
    best, radius = theory.d_optimal_directions(4), theory.d_optimal_radius(friis, 0.1, 70)
    bunched = np.column_stack([np.cos(angles := np.radians([0, 40, 180, 220])), np.sin(angles)])
    grid, areas = binloc.Box([-2.5, -2.5], [2.5, 2.5]).grid(25), []
    for layout in (radius * best, 4 * best, 12 * best, radius * bunched):
        estimates = posterior_after(friis, [0, 0], grid, layout, 500, trials=1000) @ grid
        areas.append(np.linalg.det(np.cov(estimates.T)) ** 0.5)
        predicted = np.linalg.det(500 * theory.layout_information(friis, [0, 0], layout)) ** -0.5
        assert areas[-1] == pytest.approx(predicted, rel=0.12)
    assert 1.25 * areas[0] < min(areas[1:])


@pytest.mark.parametrize(("agents", "dimension"), [(2, 2), (3, 2), (5, 2), (3, 3), (4, 3)])
def test_the_search_for_any_model_reaches_the_closed_form_of_a_stretched_range_law(oval, agents, dimension):
    source, area = np.ones(dimension), binloc.Box([-50] * dimension, [50] * dimension)
    distance = np.linspace(0.1, 50, 5000)
    bell = 0.9 * np.exp(-(distance**2) / 200)
    peak = ((bell * distance / 100) ** 2 / ((0.05 + bell) * (0.95 - bell))).max()
    layout = theory.d_optimal_layout(oval, source, agents, area)
    expected = (agents * peak / dimension) ** dimension / 2**2
    assert np.linalg.det(theory.layout_information(oval, source, layout)) == pytest.approx(expected, rel=2e-3)


def test_the_search_keeps_its_clearance_and_stays_in_the_area(oval):
    area = binloc.Box([0, 0], [40, 40])
    layout = theory.d_optimal_layout(oval, [1, 1], 4, area, clearance=25)
    assert area.contains(layout).all()
    assert np.linalg.norm(layout - 1, axis=1).min() == pytest.approx(25.05, abs=0.05)


def test_bad_requests_are_refused(friis, oval, square):
    with pytest.raises(binloc.NotApplicable, match="range alone"):
        theory.d_optimal_radius(oval, 1, 10)
    with pytest.raises(binloc.BinlocError, match="low <= high"):
        theory.d_optimal_radius(friis, 10, 1)
    with pytest.raises(binloc.BinlocError, match="at least 1 agent"):
        theory.d_optimal_directions(0)
    with pytest.raises(binloc.BinlocError, match="No place"):
        theory.d_optimal_layout(oval, [0, 0], 3, square, clearance=500)
