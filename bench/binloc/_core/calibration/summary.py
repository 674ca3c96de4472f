"""From a folder of cases to a model file's content, and the facts that show how good it is."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.special import entr

from binloc._core.calibration.calibrator import FOLDS, Calibrator
from binloc._core.calibration.cases import calibration_cases, fitted_model, free_options, known_facts, model_choice
from binloc._core.calibration.levels import LevelledData, has_usable_signal
from binloc._core.calibration.model_fit import Case, Sample, fit_model
from binloc._core.calibration.signal_calibrator import stored_signal
from binloc._core.contracts import BinlocError, DetectionModel, RangeModel, method_settings
from binloc._core.files.data_set import DataSet, cut_at
from binloc._core.files.text import note
from binloc._core.registry.registry import build_method

_BINS = 10
_CHANCE_EDGES = np.array([0, 0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 1])


def calibrate(
    data: DataSet, offsets: bool | None, progress: Callable[[str], None]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The model file's content, and a report. `offsets` forces or forbids terms for each sensor."""
    if not (~data.is_test & (data.truth.counts == 1)).any():
        raise BinlocError(
            f"{data.truth.table.path} has no calibration case with one source. Mark some in split, or remove it."
        )
    unfitted = build_method("model", model_choice(data.settings.model))
    uses_signal, thresholds = data.log.threshold is None and has_usable_signal(data.log), []
    if data.log.signal is not None:
        progress("Trying thresholds")
        thresholds = try_thresholds(data, unfitted)
    data = cut_at_best(data, thresholds)
    progress(f"Fitting {unfitted.name}")
    model = fitted_model(data, unfitted)
    free, cases = free_options(data, unfitted), calibration_cases(data, model)
    progress("Estimating the uncertainty")
    calibrator = Calibrator(model, free, cases, len(data.log.sensors), data.area)
    common = calibrator.common()
    own = None if offsets is False else calibrator.by_sensor(always=bool(offsets))
    if offsets and own is None:
        raise BinlocError(
            f"Offsets need two or more named sensors and sources at {FOLDS} or more places, or they cannot be told "
            f"from range. This data has {len(data.log.sensors)} and {calibrator.places}. Leave out --offsets."
        )
    if calibrator.places < FOLDS:
        note(f"The sources stood at fewer than {FOLDS} places, so the figures of this calibration may flatter it.")
    content = {
        "model": method_settings(model),
        "known": known_facts(data, model),
        "threshold": data.log.threshold,
        "uncertainty": common.allowance.options(),
        "sensors": own and own.stored(model, data.coordinates, data.log.sensors, cases),
    }
    checks = {"alike": common.check, "by_sensor": own and own.check}
    if uses_signal and thresholds:
        progress("Fitting the signal")
        data = LevelledData.of(data)
        setting = (calibration_cases(data, model), data.log.sensors, data.coordinates, data.area)
        signal, checks["signal"] = stored_signal(model, data.levels, *setting, (own or common).check, offsets)
        content |= {"signal": signal} if signal else {}
    sample = Sample(cases, model.uses_time)
    report = {
        "cases": len(cases),
        "test_cases_left_out": int(data.is_test.sum()),
        "readings": int(sample.count),
        "fitted": free,
        "bits": _bits(model, sample),
        "rates": _rates(model, cases),
        "thresholds": thresholds,
        "check": {key: check and asdict(check) for key, check in checks.items()},
    }
    return content, report


def cut_at_best(data: DataSet, thresholds: list[dict[str, float]]) -> DataSet:
    """Data with a signal but no detections gets the threshold that tells most."""
    if data.log.is_cut or not thresholds:
        return data
    return cut_at(data, max(thresholds, key=lambda row: row["bits"])["threshold"])


def _rate(sample: Sample) -> float:
    return float(sample.readings.weight @ sample.readings.detected) / sample.count


def _bits(model: DetectionModel, sample: Sample) -> float:
    """What a reading says of the geometry: its entropy, less what is left once the source's position is known."""
    return float((entr(_rate(sample)) + entr(1 - _rate(sample)) - sample.loss(model)) / np.log(2))


def try_thresholds(data: DataSet, unfitted: DetectionModel) -> list[dict[str, float]]:
    """The information at each decile of the signal and its 95th percentile, with the model fitted anew for each."""
    assert data.log.signal is not None
    signal = data.log.signal[~data.is_test[data.log.case]]
    if np.isnan(signal).all():
        return []
    deciles = np.nanquantile(signal, [*np.arange(_BINS) / _BINS, 0.95], method="nearest")
    free, rows = free_options(data, unfitted), []
    model: DetectionModel | None = None
    for threshold in np.unique(deciles).tolist():
        sample = Sample(calibration_cases(cut_at(data, threshold), unfitted), unfitted.uses_time)
        if 0 < _rate(sample) < 1:
            warm = model and fit_model(model, sample, free, nearby=True)
            # A warm start can stick where an earlier threshold said nothing.
            model = warm if warm and _bits(warm, sample) > 0.05 else fit_model(unfitted, sample, free)
            rows.append({"threshold": threshold, "detected": _rate(sample), "bits": _bits(model, sample)})
    return rows


def _rates(model: DetectionModel, cases: list[Case]) -> dict[str, Any]:
    """Observed and fitted rates of detection, by range or, where more than range counts, by the fitted chance."""
    fitted = np.concatenate([model.replace(**c.facts).probability(c.source, c.readings) for c in cases])
    detected = np.concatenate([case.readings.detected for case in cases])
    by, values, edges = "chance", fitted, _CHANCE_EDGES
    if isinstance(model, RangeModel):
        by, values = "range", np.concatenate([np.hypot(*(case.readings.position - case.source).T) for case in cases])
        edges = np.quantile(values, np.linspace(0, 1, _BINS + 1))
    group = edges[1:-1].searchsorted(values, side="right")
    bins = [
        {
            "from": float(values[own].min()),
            "to": float(values[own].max()),
            "mean": float(values[own].mean()),
            "readings": int(own.sum()),
            "observed": float(detected[own].mean()),
            "fitted": float(fitted[own].mean()),
        }
        for own in (group == index for index in np.unique(group))
    ]
    return {"by": by, "bins": bins}
