import numpy as np
import pytest

import binloc
from binloc_plugins._set_likelihood import SetLikelihood


@pytest.mark.parametrize(
    ("name", "options"),
    [("friis", {}), ("log_distance", {}), ("radiation", {}), ("gaussian_plume", {}), ("friis", {"noise": 1e-6})],
    ids=["friis", "log_distance", "radiation", "not by range", "too sharp to tabulate"],
)
def test_the_likelihood_of_a_set_is_the_models_at_the_summed_signal(name, options):
    rng, model, far = np.random.default_rng(0), binloc.create("model", name, **options), 5e6
    area = binloc.Box([far - 30] * 2, [far + 30] * 2)
    likelihood = SetLikelihood(binloc.Problem(prior=binloc.Prior(area), model=model, source_counts=(0.25,) * 4))
    sets = rng.uniform(far - 30, far + 30, (4, 3, 2))
    sets[np.arange(3) >= np.arange(4)[:, None]] = np.nan
    readings = binloc.Readings(rng.uniform(far - 30, far + 30, (50, 2)), rng.random(50) < 0.3, weight=np.arange(50) % 3)
    signals = [sum((model.signal(x, readings) for x in own[:count]), np.zeros(50)) for count, own in enumerate(sets)]
    miss, hit = np.maximum(model.log_passing(np.array(signals)), -700)
    expected = np.where(readings.detected, hit, miss) @ readings.weight
    assert likelihood.of_all(sets, readings) == pytest.approx(expected, rel=1e-4)
    assert likelihood.chances(sets[None], readings[None])[0] == pytest.approx(np.exp(hit), abs=1e-4)
