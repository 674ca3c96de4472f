"""`binloc locate`: from a log of readings to an estimate, a region and a map."""

import argparse
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from binloc._apps.cli._file_flags import notes_shown, parse, require_safe_outputs, spelling_of, values_of
from binloc._core.contracts import Array, BinlocError, method_settings
from binloc._core.defaults import SURVEY
from binloc._core.files.atomic import atomic_write
from binloc._core.files.coordinates import GEOGRAPHIC
from binloc._core.files.model_file import is_model_file
from binloc._core.files.readings_file import Log, read_case
from binloc._core.registry.registry import build_method, registry

if TYPE_CHECKING:
    from binloc._apps.survey.finding import Located, Region

_JSON_FORMAT = 1
# The chances of 0, 1, 2, ... sources. No log rules out a source far from the sensors, so each must earn its place.
_SOURCE_COUNTS = {"1": None, "auto": (0.0, 0.8, 0.16, 0.04)} | {str(n): (*[0.0] * n, 1.0) for n in range(2, 6)}


def main(argv: Sequence[str]) -> int:
    options = parse(_parser(), argv)
    chosen = options.model
    if chosen and chosen not in registry().entries("model") and not chosen.endswith(".py") and Path(chosen).is_file():
        chosen = Path(chosen)
    require_safe_outputs(
        [options.readings, *([Path(chosen)] if is_model_file(chosen) else [])], options.map, options.geojson
    )
    if options.seed < 0:
        raise BinlocError(f"--seed must be at least 0, not {options.seed}.")
    counts = _SOURCE_COUNTS[options.sources]
    usual = SURVEY["several"] if counts else {"name": SURVEY["estimator"]}
    usual = usual if options.estimator in (None, usual["name"]) else {"name": options.estimator}
    estimator = build_method("estimator", {**usual, **values_of(options.option, "--option"), "name": usual["name"]})

    from binloc._apps.survey.finding import locate
    from binloc._core.calibration.sensor_model import SensorModel

    with notes_shown() as notes:
        model = SensorModel.of(chosen) if chosen else None
        threshold = model.threshold if model and not model.signal else None
        log = read_case(options.readings, spelling_of(options), options.case, usual_threshold=threshold)
        if options.geojson and log.axes != GEOGRAPHIC:
            raise BinlocError(f"GeoJSON needs latitude and longitude, but {log.path} is in metres. Use --map.")
        known = values_of(options.known, "--known")
        located = locate(log, model, estimator, _ranges(options.area, log.axes), known, options.seed, counts)
    facts = _facts(located, log) | {"estimator": method_settings(estimator), "notes": notes}
    print(json.dumps(facts, indent=2) if options.format == "json" else _text(facts), flush=True)
    if options.geojson:
        from binloc._apps.survey.outline import geojson

        with atomic_write(options.geojson) as file:
            file.write(json.dumps(geojson(located)).encode())
    if options.map:
        from binloc._apps.survey.pictures import draw_map

        draw_map(located, options.map)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("binloc locate", description="Locate a source from a log of readings.")
    parser.add_argument("readings", type=Path, help="a CSV, TSV, xlsx or GPX file with signals or detections")
    parser.add_argument("--model", metavar="FILE", help="from binloc calibrate, or a model's name; else it is inferred")
    parser.add_argument("--known", action="append", default=[], metavar="NAME=VALUE", help="an option of the model")
    parser.add_argument("--sources", choices=sorted(_SOURCE_COUNTS), default="1", help="how many; auto infers 1 to 3")
    usual = f"default: {SURVEY['estimator']}, or {SURVEY['several']['name']} for several sources"
    parser.add_argument("--estimator", metavar="NAME", help=usual)
    parser.add_argument(
        "--option", action="append", default=[], metavar="NAME=VALUE", help="an option of the estimator"
    )
    parser.add_argument("--area", help="where the source may be: x0,x1,y0,y1 or south,north,west,east")
    parser.add_argument("--case", help="which case, if the file holds several")
    parser.add_argument("--seed", type=int, default=0, help="for estimators that draw at random")
    parser.add_argument("--map", type=Path, metavar="FILE", help="draw a map: .png, .svg, .pdf or .html")
    parser.add_argument("--geojson", type=Path, metavar="FILE", help="write the result as GeoJSON")
    return parser


def _ranges(text: str | None, axes: Sequence[str]) -> dict[str, list[float]] | None:
    if text is None:
        return None
    try:
        ends = np.array(text.split(","), dtype=np.float64).reshape(2, 2)
    except ValueError:
        raise BinlocError(f"--area takes four numbers: low and high {axes[0]}, then {axes[1]}, not {text!r}.") from None
    return dict(zip(axes, ends.tolist(), strict=True))


def _facts(located: "Located", log: Log) -> dict[str, Any]:
    from binloc._apps.survey.outline import bounds

    coordinates, (belief, first_region, _) = located.coordinates, located.sources[0]

    def named(point: Array) -> dict[str, float]:
        return dict(zip(log.axes, coordinates.from_metres(point).tolist(), strict=True))

    def ranges(low: Array, high: Array) -> dict[str, list[float]]:
        return {axis: [named(low)[axis], named(high)[axis]] for axis in log.axes}

    def extent(region: "Region") -> dict[str, Any]:
        box = bounds(region, area)
        return {"area_m2": region.size, "bounds": ranges(box.low, box.high)}

    area = located.problem.area
    sources = [
        {"estimate": named(own.mean), "region_95": extent(region), "chance": chance}
        for own, region, chance in located.sources
    ]
    heard = log.detected if log.is_cut or log.signal is None else ~np.isnan(log.signal)
    return {
        "format": _JSON_FORMAT,
        "estimate": named(belief.mean),
        "most_likely": named(belief.mode),
        "covariance_m2": belief.covariance.tolist(),
        "region_95": extent(first_region),
        "sources": sources,
        "next": [named(place) | {"bits": bits} for place, bits in located.next],
        "warnings": located.doubts,
        "assumptions": located.assumptions,
        "readings": len(log.detected),
        "detections": int(heard.sum()),
        "area": ranges(area.low, area.high),
        "model": method_settings(located.problem.model) | {k: float(v) for k, v in belief.parameters.items()},
    }


def _text(facts: Mapping[str, Any]) -> str:
    axes, size = list(facts["estimate"]), facts["region_95"]["area_m2"]
    digits = 6 if "latitude" in axes else max(2, 2 - int(np.log10(max(size, 1e-12)) // 2))

    def place(point: Mapping[str, float]) -> str:
        return ", ".join(f"{axis} {point[axis]:.{digits}f}" for axis in axes)

    def region(extent: Mapping[str, Any]) -> str:
        area = extent["area_m2"]
        spans = ", ".join(f"{a} {low:.{digits}f} to {high:.{digits}f}" for a, (low, high) in extent["bounds"].items())
        return (
            f"{area:,.{0 if area >= 100 else 2}f} m2 within {spans}" if area >= 1 else f"{area:.2g} m2 within {spans}"
        )

    sources = facts["sources"]
    chances = [f" ({own['chance']:.0%} likely to exist)" if own["chance"] < 0.995 else "" for own in sources]
    sections = {
        "Estimate": [place(own["estimate"]) + chance for own, chance in zip(sources, chances, strict=True)],
        "95 % region": [region(own["region_95"]) for own in sources],
        "Warning": list(facts["warnings"].values()),
        "Readings": [f"{facts['readings']:,}, of which {facts['detections']:,} detect"],
        "Measure next": [f"{place(point)} ({point['bits']:.2g} bits)" for point in facts["next"]],
        "Assumed": facts["assumptions"],
    }
    return "\n".join(
        f"{'' if row else title:<14}{line}" for title, lines in sections.items() for row, line in enumerate(lines)
    )
