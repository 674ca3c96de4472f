"""`binloc calibrate`: fit a detection model to readings with known sources."""

import argparse
import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from binloc._apps.cli._file_flags import notes_shown, parse, require_safe_outputs, spelling_of, values_of
from binloc._core.defaults import SURVEY
from binloc._core.files.data_set import read_data_set
from binloc._core.files.model_file import format_of, write_model_file

_MOST_SENSORS_SHOWN = 40


def main(argv: Sequence[str]) -> int:
    options = parse(_parser(), argv)

    from binloc._core.calibration.cases import model_choice
    from binloc._core.calibration.summary import calibrate

    with notes_shown() as notes:
        changes = spelling_of(options).options() | {"model": options.model}
        data = read_data_set(options.folder, changes)
        data.settings.model = model_choice(data.settings.model) | values_of(options.hold, "--hold")
        inputs = [data.log.path, data.truth.table.path, options.folder / "replay.yaml"]
        require_safe_outputs(inputs, options.plot, options.output)
        content, report = calibrate(data, options.offsets, lambda step: print(f"{step}...", file=sys.stderr))
    write_model_file(options.output, content)
    if options.format == "json":
        print(json.dumps({"format": format_of(content), **content, **report, "notes": notes}, indent=2))
    else:
        print("\n".join(_lines(content, report)))
    print(f"Saved {options.output}", file=sys.stderr)
    if options.plot:
        from binloc._apps.survey.pictures import draw_calibration

        draw_calibration(report, options.plot)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("binloc calibrate", description="Fit a model to readings with known sources.")
    parser.add_argument("folder", type=Path, help="holds readings.csv, truth.csv and optionally replay.yaml")
    parser.add_argument("--output", type=Path, required=True, metavar="FILE", help="the model file to write, as JSON")
    parser.add_argument("--model", metavar="NAME", help=f"default: the one in replay.yaml, else {SURVEY['model']}")
    parser.add_argument("--hold", action="append", default=[], metavar="NAME=VALUE", help="set an option of the model")
    offsets = "fit terms for each sensor; by default, if they help on held-out places"
    parser.add_argument("--offsets", action=argparse.BooleanOptionalAction, help=offsets)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the fit: .png, .svg or .pdf")
    return parser


def _lines(content: Mapping[str, Any], report: Mapping[str, Any]) -> Iterator[str]:
    from binloc._core.calibration.evidence import ASSUMED_CORRELATION

    model, left_out = content["model"], report["test_cases_left_out"]
    unused = f"; {left_out} test cases were left out" if left_out else ""
    yield f"Fitted {model['name']} to {report['readings']:,} readings of {report['cases']} cases{unused}."
    yield "  " + (", ".join(f"{name} {model[name]:.4g}" for name in report["fitted"]) or "No option was free.")
    if content["known"]:
        yield f"  Known for each case: {', '.join(content['known'])}."
    yield f"\n{'Range (m)' if report['rates']['by'] == 'range' else 'Fitted chance':<22}Readings  Observed  Fitted"
    for row in report["rates"]["bins"]:
        span = (
            f"{row['from']:.4g} to {row['to']:.4g}"
            if report["rates"]["by"] == "range"
            else f"{row['from']:.3f} to {row['to']:.3f}"
        )
        yield f"{span:<22}{row['readings']:>8,}{row['observed']:>10.1%}{row['fitted']:>8.1%}"
    if report["thresholds"]:
        best = max(report["thresholds"], key=lambda row: row["bits"])
        yield "\nThreshold  Detected  Bits a reading"
        for row in report["thresholds"]:
            yield f"{row['threshold']:>9g}{row['detected']:>10.1%}{row['bits']:>16.3f}{'  best' * (row is best)}"
        used = "the column detected" if content["threshold"] is None else f"the threshold {content['threshold']:g}"
        yield f"The model uses {used}, at {report['bits']:.3f} bits. --threshold sets another."
    if content["sensors"]:
        yield from _sensor_lines(content["sensors"])
    yield "\nOn calibration cases   RMS error (m)  In 95 % region  Region (m2)"
    for label, key in (("sensors alike", "alike"), ("sensors told apart", "by_sensor"), ("from the signal", "signal")):
        if check := report["check"].get(key):
            yield f"{label:<23}{check['rms_error']:>13.3g}{check['coverage_95']:>16.0%}{check['region_size']:>13,.1f}"
    allowed = (content["sensors"] or content)["uncertainty"]
    label = "assumed correlation" if allowed["correlation"] == ASSUMED_CORRELATION else "correlation"
    terms = {label: allowed["correlation"]} | {name: allowed[name] for name in ("gain_sd", "power", "stretch")}
    terms |= {f"error in {name}": spread for name, spread in allowed["errors"].items()}
    yield "Allowed for: " + ", ".join(f"{name} {value:.2g}" for name, value in terms.items())
    if content.get("signal"):
        yield "binloc locate will use a log's whole signal, and these bits if it has none or is given a threshold."
    elif "signal" in report["check"]:
        yield "The signal was no help beyond these bits, so binloc locate will use the bits."


def _sensor_lines(sensors: Mapping[str, Any]) -> Iterator[str]:
    rows = sorted(sensors["by_name"].items(), key=lambda item: -abs(item[1]["offset"]) - 100 * (item[1]["slope"] == 0))
    width = min(40, max(len("Sensor"), *(len(name) for name, _ in rows)))
    if not sensors["model"]:
        yield f"\n{'Sensor':<{width}}  Offset  Slope"
        for name, row in rows[:_MOST_SENSORS_SHOWN]:
            yield f"{_shown(name):<{width}}{row['offset']:>+8.2f}{row['slope']:>7.2f}"
        if len(rows) > _MOST_SENSORS_SHOWN:
            yield f"and {len(rows) - _MOST_SENSORS_SHOWN} more, in the file."
    if sensors["centres"]:
        yield f"Each also has a map of its gain over the source's position, smooth over {sensors['length']:.3g} m."
    if faulty := [_shown(name) for name, row in rows if row["slope"] == 0]:
        yield f"\nNot trusted, being far from the law that the rest follow: {', '.join(sorted(faulty))}."
        yield "  Without them: " + ", ".join(f"{name} {value:.4g}" for name, value in sensors["model"].items())


def _shown(name: str) -> str:
    return "".join(filter(str.isprintable, name))[:40]
