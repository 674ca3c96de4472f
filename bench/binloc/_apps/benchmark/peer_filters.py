"""One filtering job in Stone Soup and in `particles`: python peer_filters.py PEER JOB.npz

It runs in an environment without binloc, so it imports none of it. Both filters weigh the particles that the
job gives, resample systematically, and take the mean after every round. The source stands still, so neither
pays for a prediction step. The CPU seconds and final means of each mode in the job are printed as JSON.
"""

# mypy: disable-error-code="import-not-found,import-untyped"
import json
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np
from scipy.special import ndtr

Filter = Callable[[Any, Any, Any, float, int], Any]


def log_likelihood(x: Any, y: Any, position: Any, detected: Any) -> Any:
    """The paper's model, summed over the readings of one step."""
    margin = 400 / ((x - position[:, :1]) ** 2 + (y - position[:, 1:]) ** 2 + 100) - 2
    return np.log(ndtr(np.where(detected, 1.0, -1.0)[:, None] * margin)).sum(axis=0)


def stone_soup_filter() -> Filter:
    """A measurement model, a ParticleUpdater and an ESSResampler, stepped with a hypothesis for each detection."""
    from stonesoup.models.measurement import MeasurementModel
    from stonesoup.resampler.particle import ESSResampler
    from stonesoup.types.array import StateVectors
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.prediction import ParticleStatePrediction
    from stonesoup.updater.particle import ParticleUpdater

    class BinarySensors(MeasurementModel):
        ndim_meas = 1

        def logpdf(self, detection: Any, state: Any) -> Any:
            x, y = np.asarray(state.state_vector)
            return log_likelihood(x, y, **detection.metadata)

        # Abstract in Stone Soup, but never called by its particle updater.
        function = pdf = rvs = None

    def run(points: Any, positions: Any, detections: Any, ess_share: float, steps_a_round: int) -> Any:
        count, sensors = len(points), BinarySensors(ndim_state=2, mapping=(0, 1))
        updater = ParticleUpdater(sensors, resampler=ESSResampler(threshold=ess_share * count))
        state = ParticleStatePrediction(StateVectors(points.T), log_weight=np.full(count, -np.log(count)))
        for step, (position, detected) in enumerate(zip(positions, detections, strict=True), 1):
            detection = Detection(detected.astype(float), metadata={"position": position, "detected": detected})
            state = updater.update(SingleHypothesis(state, detection))
            if step % steps_a_round == 0:
                mean = state.mean
        return np.asarray(mean).ravel()

    return run


def particles_filter() -> Filter:
    """A Feynman-Kac model, stepped by the SMC class."""
    import particles

    def run(points: Any, positions: Any, detections: Any, ess_share: float, steps_a_round: int) -> Any:
        class StillSource(particles.FeynmanKac):
            def M0(self, N: int) -> Any:
                return points

            def M(self, t: int, xp: Any) -> Any:
                return xp

            def logG(self, t: int, xp: Any, x: Any) -> Any:
                return log_likelihood(x[:, 0], x[:, 1], positions[t], detections[t])

        smc = particles.SMC(fk=StillSource(T=len(positions)), N=len(points), ESSrmin=ess_share, collect="off")
        for step, _ in enumerate(smc, 1):
            if step % steps_a_round == 0:
                mean = smc.W @ smc.X
        return mean

    return run


def main(peer: str, path: str) -> None:
    run = {"stonesoup": stone_soup_filter, "particles": particles_filter}[peer]()
    np.random.seed(0)  # noqa: NPY002 - both libraries draw from it.
    with np.load(path) as job:
        points, position, detected, modes = (job[key] for key in ("points", "position", "detected", "modes"))
    trials, _, agents = detected.shape
    results = []
    for ess_share, steps_a_round in modes:
        steps, step = int(steps_a_round), agents // int(steps_a_round)
        jobs = list(zip(points, position.reshape(trials, -1, step, 2), detected.reshape(trials, -1, step), strict=True))
        # Untimed, because `particles` compiles its resampler on first use.
        run(jobs[0][0], jobs[0][1][:8], jobs[0][2][:8], 1.0, steps)
        start = time.process_time()
        means = [run(*trial, ess_share, steps).tolist() for trial in jobs]
        results.append({"seconds": time.process_time() - start, "means": means})
    print(json.dumps({"version": version(peer), "results": results}))


if __name__ == "__main__":
    main(*sys.argv[1:])
