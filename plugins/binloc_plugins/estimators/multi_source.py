from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from binloc import Array, BatchEstimator, Belief, Problem, Readings, Support, option
from binloc.kernels import History
from binloc_plugins._set_likelihood import SetLikelihood, count_chances, require_signal
from binloc_plugins.estimators._set_kernels import CHOICES, proposals, relabel, slot_moments

# A count whose chance is below this is not worth the moves. Its weights still follow the readings.
_DORMANT = 1e-6
_READINGS_AT_ONCE = 8
# No weight is less than e to this power, so that a source that is ruled out still has a place.
_LEAST_LOG_WEIGHT = -200.0


@dataclass
class MultiSource(BatchEstimator):
    """Bayes' rule over how many sources there are and where: a population of particles for each count.

    A particle is a set of sources whose signals add. A population's total weight estimates the chance of its count.
    When its weights grow uneven it is resampled, and moved by Metropolis steps that weigh all readings so far.
    The belief lists as its j-th source the one that exists if there are at least j.
    """

    particles: int = option(384, "Particles for each count of sources.", at_least=16, at_most=100_000)
    moves: int = option(3, "Metropolis steps for each particle after resampling.", at_least=1, at_most=1000)
    history: int = option(256, "Past this many readings, those that are close together are pooled.", at_least=16)

    def require(self, problem: Problem) -> None:
        require_signal(problem.model, problem.dimension)

    def memory(self, problem: Problem) -> int:
        most = len(count_chances(problem)) - 1
        return 32 * self.particles * (most + 1) * most * problem.dimension + 128 * self.history

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        super().start(problem, rngs)
        chances = count_chances(problem)
        self._counts = np.flatnonzero(chances)
        trials, most = len(rngs), self._counts[-1]
        shape = (len(self._counts), self.particles, most, problem.dimension)
        draws = np.array([problem.prior.sample(rng, np.prod(shape[:-1])).reshape(shape) for rng in rngs])
        self._sets = np.where((np.arange(most) < self._counts[:, None])[:, None, :, None], draws, np.nan)
        self._log_weights = np.zeros((trials, *shape[:2])) + np.log(chances[self._counts])[:, None]
        self._likelihood, self._history = SetLikelihood(problem), History(problem, trials, self.history)
        # Under calibrated evidence, which does not add up over readings: each particle's log-likelihood so far.
        self._fits = np.zeros_like(self._log_weights)
        self._weighed = np.zeros(trials, dtype=np.int64)

    def update(self, readings: Readings) -> Belief:
        """Many readings are taken a few at a time, so that the particles can follow; more as the belief settles."""
        numbers = self._weighed[:, None] + np.cumsum(readings.weight > 0, axis=1)
        while True:
            last = np.minimum(self._weighed + np.maximum(_READINGS_AT_ONCE, self._weighed // 8), numbers[:, -1])
            due = (numbers > self._weighed[:, None]) & (numbers <= last[:, None])
            if due.any():
                self._weigh(
                    readings if due.all() else readings.replace(weight=readings.weight * due)[:, due.any(axis=0)]
                )
            weights, self._weighed = self._renewed_weights(), last
            if np.array_equal(last, numbers[:, -1]):
                return self._belief(weights)

    def _weigh(self, readings: Readings) -> None:
        self._history.add(readings)
        sets = self._sets.reshape(len(self._sets), -1, *self._sets.shape[3:])
        if self.problem.evidence is None:
            self._log_weights += self._likelihood.total(sets, readings).reshape(self._log_weights.shape)
            return
        for row in np.flatnonzero(readings.weight.any(axis=1)).tolist():
            fits = self._likelihood.of_all(sets[row], self._past(row)).reshape(self._fits.shape[1:])
            self._log_weights[row] += fits - self._fits[row]
            self._fits[row] = fits

    def _renewed_weights(self) -> Array:
        """Renew the populations that need it, and give weights (trials, counts, particles) that sum to 1 a trial."""
        self._log_weights -= self._log_weights.max(axis=(1, 2), keepdims=True)
        weights = np.exp(np.maximum(self._log_weights, _LEAST_LOG_WEIGHT))
        mass = weights.sum(axis=2)
        effective = mass**2 / np.einsum("tcp,tcp->tc", weights, weights)
        due = (effective < self.particles / 2) & (mass > _DORMANT * mass.sum(axis=1, keepdims=True))
        for row in np.flatnonzero(due.any(axis=1)).tolist():
            for level in np.flatnonzero(due[row]).tolist():
                self._renew(row, level, weights[row, level])
                weights[row, level] = mass[row, level] / self.particles
                self._log_weights[row, level] = np.log(weights[row, level])
            self._align(row, weights[row])
        return np.asarray(weights / mass.sum(axis=1)[:, None, None])

    def _renew(self, row: int, level: int, weights: Array) -> None:
        """Resample one population systematically, and move it."""
        rng, prior, past, count = self.rngs[row], self.problem.prior, self._past(row), self._counts[level]
        running = np.cumsum(weights)
        parents = running[:-1].searchsorted((np.arange(self.particles) + rng.random()) / self.particles * running[-1])
        survivors, copies = np.unique(parents, return_inverse=True)
        population = self._sets[row, level, survivors, :count]
        fits, population = self._likelihood.of_all(population, past)[copies], population[copies]
        for luck in rng.random((self.moves, self.particles, CHOICES + count + 1)):
            proposed = proposals(population, luck, rng.random(population.shape), prior.area.low, prior.area.size)
            new_fits = self._likelihood.of_all(proposed, past)
            odds = 1.0 if prior.shape is None else (prior.shape(proposed) / prior.shape(population)).prod(axis=1)
            accepted = luck[:, -1] < odds * np.exp(np.minimum(new_fits - fits, 300))
            population[accepted], fits[accepted] = proposed[accepted], new_fits[accepted]
        relabel(population)
        self._sets[row, level, :, :count], self._fits[row, level] = population, fits

    def _align(self, row: int, weights: Array) -> None:
        """Order each population's slots as those of the one below it, with the sources that it adds at the end."""
        from scipy.optimize import linear_sum_assignment

        first = int(self._counts[0] == 0)
        sets, below = self._sets[row, first:], None
        for level, count in enumerate(self._counts[first:]):
            _, (means,), (covariances,) = slot_moments(sets[level, None, :, :count], weights[first + level, None])
            # A source is known by its place and its spread, so that a vague one is not taken for a sharp one.
            marks = np.column_stack([means, np.sqrt(np.abs(np.einsum("sdd->s", covariances)))])
            if below is not None:
                order = linear_sum_assignment(((below[:, None] - marks) ** 2).sum(axis=-1))[1].tolist()
                order += [slot for slot in range(count) if slot not in order]
                sets[level, :, :count], marks = sets[level][:, order], marks[order]
            below = marks

    def _past(self, row: int) -> Readings:
        return self._history.readings[row, : self._history.counts[row]]

    def _belief(self, weights: Array) -> Belief:
        sets, weights = self._sets.reshape(len(weights), -1, *self._sets.shape[3:]), weights.reshape(len(weights), -1)
        mass, means, covariances = slot_moments(sets, weights)

        def support(slot: int) -> Support:
            present = np.s_[:, self._counts.searchsorted(slot + 1) * self.particles :]
            return Support(sets[present][:, :, slot], weights[present] / mass[:, slot, None])

        beliefs = [
            Belief(means[:, slot], covariances[:, slot], support=partial(support, slot))
            for slot in range(sets.shape[2])
        ]
        return Belief.from_sources(list(zip(beliefs, np.minimum(mass, 1).T, strict=True)))
