"""Estimates from calibration cases how far a model can be trusted, and how its sensors differ."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import logsumexp, ndtri

from binloc._core.calibration.evidence import (
    ASSUMED_CORRELATION,
    Allowance,
    SiteEvidence,
    normal_nodes,
    probit_scores,
    shifted,
    site_log_likelihood,
)
from binloc._core.calibration.faulty_sensors import without_faults
from binloc._core.calibration.margins import Check, preferred, widenings
from binloc._core.calibration.model_fit import Case
from binloc._core.calibration.sensor_effects import Rows, SensorEffects, Shrinkage, fit_effects
from binloc._core.calibration.sensor_model import stored_sensors
from binloc._core.calibration.sites import sites_of
from binloc._core.contracts import Array, BinlocError, Box, DetectionModel
from binloc._core.files.coordinates import Coordinates

# With fewer places than folds, a sensor's own gain cannot be told from its range.
FOLDS = 5
_PLACES_A_SIDE = 20
_SITES_A_SIDE = (1000, 100, 25)
# The log-likelihood that a further term must gain to be kept.
WORTHWHILE = 4.0


@dataclass(frozen=True, eq=False)
class Calibration:
    """All that `SiteEvidence` needs, and how well it located the calibration cases."""

    model: DetectionModel
    allowance: Allowance
    effects: SensorEffects | None = None
    check: Check | None = None

    def evidence(self, facts: dict[str, float], area: Box) -> SiteEvidence:
        return SiteEvidence(self.model.replace(**facts), area, self.allowance, self.effects)

    def stored(
        self, common: DetectionModel, coordinates: Coordinates, names: Sequence[str], cases: Sequence[Case]
    ) -> dict[str, Any] | None:
        """The `sensors` key of a model file."""
        if self.effects is None:
            return None
        changed = {key: value for key, value in self.model.options().items() if value != getattr(common, key)}
        return stored_sensors(self.effects, self.allowance.options(), changed, coordinates, names, cases)


class Calibrator:
    """`free` names the options of `model` that were fitted, and `sensors` counts the sensors."""

    def __init__(
        self, model: DetectionModel, free: Collection[str], cases: Sequence[Case], sensors: int, area: Box
    ) -> None:
        self._model, self._free, self._cases, self._sensors, self._area = model, free, cases, sensors, area
        self._span = float(area.size.max())
        self.places, self._fold = folds_of(cases, area)
        self._rows, self._allowance, _ = self._best_sites()
        self._errors = self._fact_errors()

    def common(self) -> Calibration:
        """For sensors that are taken to be alike."""
        return self._widened(Calibration(self._model, self._allowance), [None] * FOLDS)

    def by_sensor(self, *, always: bool = False) -> Calibration | None:
        """For these very sensors. Unless `always`, None if that does not predict held-out places better."""
        if self._sensors < 2:
            return None
        if self.places < FOLDS:
            return None if always else self._without_faulty_sensors()
        plain = self._best_of([Shrinkage(size, size / 2) for size in (0.1, 0.25, 0.5, 1.0)])
        maps = [replace(plain[1], map=size, length=self._span / parts) for parts in (5, 10) for size in (0.3, 0.6, 1.0)]
        mapped = self._best_of(maps)
        fit, shrinkage, rows, held_out = mapped if mapped[0] > plain[0] + WORTHWHILE else plain
        size = self._allowance.site_size
        if not always and fit < _fit_allowance(self._rows, size, gain=False)[1] + WORTHWHILE:
            return None
        effects = fit_effects(self._rows, self._sensors, shrinkage, self._allowance.correlation)
        return self._widened(Calibration(self._model, _best_allowance(rows, size)[0], effects), held_out)

    def _best_sites(self) -> tuple[Rows, Allowance, float]:
        """Larger sites matter only for sensors that move."""
        best, count = None, 0
        for size in (self._span / parts for parts in _SITES_A_SIDE):
            rows = _rows(self._model, self._cases, size)
            if len(rows.case) != count:
                count, (allowance, fit) = len(rows.case), _best_allowance(rows, size)
                # A correlation that is measured beats one that is assumed, unless it fits worse.
                edge = -1 if best and best[1].correlation == ASSUMED_CORRELATION else 1
                best = best if best and fit < best[2] + edge * WORTHWHILE else (rows, allowance, fit)
        assert best is not None
        return best

    def _best_of(self, choices: Sequence[Shrinkage]) -> tuple[float, Shrinkage, Rows, list[SensorEffects]]:
        """The choice that best predicts held-out places, with those predictions and each fold's effects."""
        fold, tried = self._fold[self._rows.case], []
        for shrinkage in choices:
            scores, effects = self._rows.score.copy(), []
            for held in (fold == index for index in range(FOLDS)):
                effects.append(fit_effects(self._rows[~held], self._sensors, shrinkage, self._allowance.correlation))
                scores[held] = effects[-1].at_rows(self._rows[held])
            rows = replace(self._rows, score=scores)
            tried.append((_fit_allowance(rows, self._allowance.site_size, gain=False)[1], shrinkage, rows, effects))
        return max(tried, key=lambda attempt: attempt[0])

    def _without_faulty_sensors(self) -> Calibration | None:
        """A faulty sensor keeps its own rate of detection wherever the source is, and so says nothing."""
        if (found := without_faults(self._model, self._free, self._cases, self._sensors)) is None:
            return None
        (model, trusted), size = found, self._allowance.site_size
        rows = _rows(model, self._cases, size)
        hits, misses = (np.bincount(rows.sensor, counts, self._sensors) + 0.5 for counts in (rows.hits, rows.misses))
        deaf = np.column_stack([ndtri(hits / (hits + misses)), np.full(self._sensors, -1.0)])
        effects = SensorEffects(deaf * ~trusted[:, None], np.zeros((0, 2)), 1.0)
        allowance, _ = _best_allowance(rows[trusted[rows.sensor]], size)
        return self._widened(Calibration(model, allowance, effects), [effects] * FOLDS)

    def _fact_errors(self) -> dict[str, float]:
        """The one known option, such as the wind's direction, whose error explains the most, and its spread."""
        best, errors = WORTHWHILE + len(self._cases), {}
        for name in self._cases[0].facts:
            gains, sizes = zip(*(_own_error(self._model, case, name) for case in self._cases), strict=True)
            if sum(gains) > best:
                best, errors = sum(gains), {name: float(np.sqrt(np.mean(np.square(sizes))))}
        return errors

    def _widened(self, calibration: Calibration, held_out: Sequence[SensorEffects | None]) -> Calibration:
        """Keeps the error in a fact only if it helps to locate."""

        def tried(errors: dict[str, float]) -> list[tuple[Allowance, Check]]:
            allowance = calibration.allowance.replace(errors=errors, most_sites=len(self._rows.case))
            evidence = [
                SiteEvidence(calibration.model.replace(**case.facts), self._area, allowance, held_out[fold])
                for case, fold in zip(self._cases, self._fold, strict=True)
            ]
            return widenings(evidence, self._cases, self.places)

        found = tried({})
        # The error may take an option past its limits.
        with suppress(BinlocError):
            found += tried(self._errors) if self._errors else []
        if not found:
            return calibration
        allowance, check = preferred(found)
        return replace(calibration, allowance=allowance, check=check)


def folds_of(cases: Sequence[Case], area: Box) -> tuple[int, Array]:
    """At how many places the sources stood, and each case's fold. Neighbours are much alike, so they share one."""
    sources = np.array([case.source for case in cases]) - area.low
    place = np.unique(np.floor(sources * _PLACES_A_SIDE / area.size.max()), axis=0, return_inverse=True)[1]
    places = int(place.max()) + 1
    return places, np.random.default_rng(0).permutation(places)[place] % FOLDS


def _rows(model: DetectionModel, cases: Sequence[Case], size: float) -> Rows:
    parts = []
    for index, case in enumerate(cases):
        sites = sites_of(case.readings, size, model.uses_time)
        score = probit_scores(model.replace(**case.facts), case.source, sites.sensors)
        source, sensor = np.tile(case.source, (len(score), 1)), np.maximum(sites.sensors.agent, 0)
        parts.append((np.full(len(score), index), sensor, source, score, sites.hits, sites.misses))
    return Rows(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _best_allowance(rows: Rows, size: float) -> tuple[Allowance, float]:
    without, shared = (_fit_allowance(rows, size, gain=gain) for gain in (False, True))
    return shared if shared[1] > without[1] + WORTHWHILE else without


def _fit_allowance(rows: Rows, size: float, *, gain: bool) -> tuple[Allowance, float]:
    """By maximum likelihood, which is returned too. Without repeated readings the correlation is assumed."""
    firsts = np.flatnonzero(np.diff(rows.case, prepend=-1))
    bounds = {"offset": (-2.0, 2.0), "slope": (0.1, 3.0)}
    bounds |= {"correlation": (1e-4, 0.95)} if (rows.hits + rows.misses).max() > 1 else {}
    bounds |= {"gain_sd": (0.01, 2.0)} if gain else {}

    def at(values: Array) -> Allowance:
        return Allowance(size, ASSUMED_CORRELATION).replace(**dict(zip(bounds, values, strict=True)))

    def loss(values: Array) -> float:
        allowance = at(values)
        gains, log_weights = normal_nodes(allowance.gain_sd)
        scores = allowance.offset + allowance.slope * rows.score[:, None] + gains
        sites = site_log_likelihood(scores, rows.hits[:, None], rows.misses[:, None], allowance.correlation)
        return -float(logsumexp(np.add.reduceat(sites, firsts) + log_weights, axis=1).sum()) / len(scores)

    start = np.array([0.0, 1.0, 0.2, 0.2][: len(bounds)])
    end = minimize(loss, start, method="L-BFGS-B", bounds=list(bounds.values()), options={"ftol": 1e-7, "eps": 1e-6})
    return at(end.x), -end.fun * len(rows.score)


def _own_error(model: DetectionModel, case: Case, name: str) -> tuple[float, float]:
    """The log-likelihood gained by the error in one known option that best explains a case, and that error."""
    model = model.replace(**case.facts)

    def loss(error: float) -> float:
        try:
            return -float(shifted(model, {name: error}).log_likelihood(case.source[None], case.readings)[0])
        except (BinlocError, OverflowError):
            return 1e300

    sizes = np.geomspace(0.01, 30, 12)
    errors = np.concatenate([-sizes[::-1], [0.0], sizes])
    # Of equally good errors, the smallest.
    best = int(np.argmin([loss(error) + 1e-3 * abs(error) for error in errors]))
    if best in (0, len(errors) - 1):
        return 0.0, float(errors[best])
    end = minimize_scalar(loss, bounds=(errors[best - 1], errors[best + 1]), options={"xatol": 0.01})
    return loss(0.0) - float(end.fun), float(end.x)
