"""`binloc design`: the paper's theory for a scenario and a sensor layout."""

import argparse
import json
import re
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from binloc._apps.cli._file_flags import require_picture, require_safe_outputs, with_values_attached
from binloc._apps.design.findings import design
from binloc._apps.design.plan import NAMED_LAYOUTS, make_plan
from binloc._apps.design.text import design_text
from binloc._core.contracts import Array, BinlocError

_FARTHEST_METRES = 1e9
_EXAMPLES = """examples:
  binloc design scenario=paper
  binloc design scenario=paper scenario.agents=3 model.power=5
  binloc design --sensors "-20,0 0,0 20,0" --source 5,12 --format json"""


def main(argv: Sequence[str]) -> int:
    options = _parser().parse_intermixed_args(with_values_attached(argv, "--source", "--sensors"))
    require_picture("output", options.output)
    require_safe_outputs([], options.output)
    source = None if options.source is None else _positions(options.source, "--source").squeeze()
    sensors = options.sensors
    if sensors is not None and sensors not in NAMED_LAYOUTS:
        sensors = _positions(sensors, f"--sensors is {' or '.join(NAMED_LAYOUTS)}, or else it")

    from binloc._apps.sweep.sweep import setup_from_overrides

    # The layout stands in for a planner, which might refuse the model.
    overrides = [line for line in options.overrides if not re.match(r"planner[.=]", line)]
    setup = setup_from_overrides(["planner=static", *overrides])
    result = design(
        make_plan(setup, source=source, sensors=sensors, readings=options.readings, min_radius=options.min_radius)
    )
    print(json.dumps(result.facts, indent=2) if options.format == "json" else design_text(result.facts), flush=True)
    for warning in result.facts["warnings"]:
        print(f"binloc: warning: {warning}", file=sys.stderr)
    if not options.no_plot:
        from binloc._apps.design.figure import design_figure
        from binloc._apps.figures.style import save, styled

        with styled():
            print(f"Drew {save(design_figure(result), options.output)}", file=sys.stderr)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="binloc design",
        description="Print and draw how well a layout of sensors can locate a source, and where its posterior ends.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="the scenario, model and estimator, as for binloc run")
    add("--source", metavar="X,Y", help="where the source is (default: the middle)")
    add(
        "--sensors",
        metavar="LAYOUT",
        help='formation (D-optimal about the source; the default), start (the default for fixed sensors) or "X,Y X,Y"',
    )
    add("--readings", type=int, help="readings from all sensors together (default: the scenario's)")
    add(
        "--min-radius",
        type=float,
        metavar="METRES",
        help="nearest that the formation may come (default: 0.1 for a range law, else a thirtieth of the area's side)",
    )
    add("--format", choices=("text", "json"), default="text")
    add("--output", type=Path, default=Path("results/design.png"), help="a .png, .pdf or .svg (default: %(default)s)")
    add("--no-plot", action="store_true", help="print only")
    return parser


def _positions(text: str, what: str) -> Array:
    """Positions apart by spaces, semicolons or brackets, with commas between coordinates."""
    parts = re.split(r"[\s;()\[\]]+", re.sub(r"\s*,\s*", ",", text))
    try:
        positions = np.array([[float(value) for value in part.split(",")] for part in parts if part.strip(",")])
        if positions.ndim == 2 and positions.shape[1] in (2, 3) and np.all(np.abs(positions) < _FARTHEST_METRES):
            return positions
    except ValueError:
        pass
    raise BinlocError(f"{what} takes metres as X,Y or X,Y,Z, with a space between positions; not {text[:60]!r}.")
