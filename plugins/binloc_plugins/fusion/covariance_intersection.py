from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from binloc import Array, Belief, Message, Readings, option
from binloc_plugins.fusion._centres import OverCentres

# Its own share never falls to 0, or an agent would forget all that its own readings ruled out.
_SHARES = np.linspace(0.1, 1, 10)


@dataclass
class CovarianceIntersection(OverCentres):
    """Send a mean and a covariance, and merge those that arrive without assuming that they are independent.

    The own belief p and a Gaussian N(m, P) become p^w N(m, P)^(1 - w), which for a Gaussian p is Julier and
    Uhlmann's rule. The share w maximises det(w inv(Q) + (1 - w) inv(P)), where Q is the covariance of p.
    """

    least_gain: float = option(
        5.0, "Merge only if that determinant grows by this factor, as each merge forgets the shape of p.", at_least=1
    )

    def send(self, readings: Readings, in_reach: Array) -> Mapping[int, Message]:
        self.weigh(readings)
        self._own = self.belief()
        message = Message(
            {"mean": self._own.mean.astype(np.float32), "spread": self._own.covariance.astype(np.float32)}
        )
        return dict.fromkeys(np.flatnonzero(in_reach.any(axis=0)).tolist(), message)

    def fuse(self, messages: Mapping[int, Message]) -> Belief:
        own, changed = self._information(self._own.covariance), False
        for message in messages.values():
            rows = np.flatnonzero(message.arrived)
            other, shares = self._information(message.header["spread"][rows]), _SHARES[:, None, None, None]
            merged = shares * own[rows] + (1 - shares) * other
            gain = np.linalg.det(merged) / np.linalg.det(own[rows])
            worthwhile = np.flatnonzero(gain.max(axis=0) > self.least_gain)
            rows, other, best = rows[worthwhile], other[worthwhile], gain.argmax(axis=0)[worthwhile]
            own[rows], share, changed = merged[best, worthwhile], _SHARES[best, None], changed or len(rows) > 0
            offsets = self.centres[rows] - message.header["mean"][rows, None]
            log_gaussian = -np.einsum("tpd,tpd->tp", offsets @ other, offsets) / 2
            self.log_weight[rows] = share * self.log_weight[rows] + (1 - share) * log_gaussian
        return self.belief() if changed else self._own

    def _information(self, covariance: Array) -> Array:
        """A belief on one centre has no spread, so a little is added: a tenth of the centres' spacing."""
        area, count = self.problem.area, self.centres.shape[1]
        return np.linalg.inv(covariance + np.diag((area.size / count ** (1 / area.dimension) / 10) ** 2))
