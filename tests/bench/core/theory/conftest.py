from dataclasses import dataclass

import numpy as np
import pytest

import binloc


@dataclass
class Oval(binloc.DetectionModel):
    """Reaches twice as far along y as along x and z, so its theory is a range law's, stretched."""

    def probability(self, source, sensors):
        offset = source - sensors.position
        scale = np.array([1, 2, 1])[: offset.shape[-1]]
        return 0.05 + 0.9 * np.exp(-((offset / scale) ** 2).sum(axis=-1) / 200)


@pytest.fixture(scope="session")
def oval():
    return Oval()


@pytest.fixture(scope="session")
def friis():
    return binloc.create("model", "friis")


@pytest.fixture(scope="session")
def square():
    return binloc.Box([-50, -50], [50, 50])


@pytest.fixture(scope="session")
def posterior_after():
    """Simulates `rounds` readings from every sensor, and gives grid_bayes's weights (trials, centres)."""

    def simulate(model, source, centres, sensors, rounds, *, trials=200, assumed=None, prior=None):
        sensors, rng = np.asarray(sensors, dtype=float), np.random.default_rng(100)
        chance = model.probability(np.asarray(source, dtype=float), binloc.Sensors(sensors))
        hits = rng.binomial(rounds, chance, (trials, len(sensors)))
        corner = np.full(sensors.shape[1], 50)
        problem = binloc.Problem(prior=binloc.Prior(binloc.Box(-corner, corner)), model=assumed or model)
        estimator = binloc.create("estimator", "grid_bayes", centres=np.asarray(centres).tolist(), prior=prior)
        estimator.start(problem, [rng] * trials)
        readings = binloc.Readings(
            np.tile(sensors, (trials, 2, 1)),
            np.repeat([True, False], len(sensors)),
            weight=np.hstack([hits, rounds - hits]),
        )
        return np.array(estimator.update(readings).support.weights)

    return simulate
