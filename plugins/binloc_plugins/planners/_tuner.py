"""Chooses where to set a sensor's threshold."""

from collections.abc import Sequence

import numpy as np

from binloc import Array, DetectionModel, Sensors


class Tuner:
    """Knows, across the range of some `signals`, the setting whose bit best tells each signal from its neighbours."""

    def __init__(self, model: DetectionModel, settings: Sequence[float], signals: Array) -> None:
        self._model, self._settings = model, np.array(settings)
        signals = np.unique(np.append(signals, [0, 2 * signals.max() + 1e-300]))
        roots = np.exp(np.array(model.log_passing(signals[:, None], self._settings)) / 2)
        best = (np.diff(roots, axis=1) ** 2).sum(axis=0).argmax(axis=1)
        changes = np.flatnonzero(np.diff(best)) + 1
        self._edges, self._best = signals[changes], best[np.append(0, changes)]

    def for_source(self, source: Array, sensors: Sensors) -> Array:
        """The best threshold (...) for each sensor, if the source is known to be near `source`."""
        return np.asarray(self._settings[self._index(source, sensors)])

    def for_sources(self, sources: Array, sensors: Sensors) -> Array:
        """A threshold for each of `sensors` (places,) that tells the equally likely `sources` (count, dimension) apart.

        It is the mean of the sources' own best settings, moved by half their third central moment over their variance.
        If they form two groups, that is halfway between the groups, however unequal their sizes.
        """
        index = self._index(sources, sensors[:, None])
        mean = index.mean(axis=1)
        offset = index - mean[:, None]
        squares = offset * offset
        middle = mean + 0.5 * (squares * offset).sum(axis=1) / (squares.sum(axis=1) + 1e-12)
        return np.asarray(self._settings.take(np.rint(middle).astype(int), mode="clip"))

    def _index(self, source: Array, sensors: Sensors) -> Array:
        return np.asarray(self._best[self._edges.searchsorted(self._model.signal(source, sensors))])
