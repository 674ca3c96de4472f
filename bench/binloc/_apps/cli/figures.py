"""`binloc figures`: run the experiments behind the paper's figures, and draw them."""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from binloc._core.contracts import BinlocError, unknown_choice

if TYPE_CHECKING:
    from binloc._results.result import Result

FIGURES = ("trajectories", "controller", "estimators", "mismatch")
# Any other key would make a different figure from the one that the labels describe.
_KEYS = ("trials", "seed", "workers", "shards", "time_limit", "rerun")
_EXAMPLES = """Each figure NAME is the experiment figure_NAME. Runs that the store holds are not computed again.

examples:
  binloc figures
  binloc figures mismatch trials=100 workers=2
  binloc figures trajectories seed=7 --output plots"""


def main(argv: Sequence[str]) -> int:
    options = _parser().parse_intermixed_args(argv)
    names = [word for word in options.words if "=" not in word]
    overrides = [word for word in options.words if "=" in word]
    _check(names, overrides, options.output)

    from binloc._apps.sweep.sweep import run_experiment
    from binloc._apps.tracking.location import Location
    from binloc._apps.tracking.store import Store

    Location.current().require_answer()
    for name in dict.fromkeys(names or FIGURES):
        one_trial = ["trials=1"] * (name == "trajectories")
        kept = [line for line in overrides if not (one_trial and line.startswith("trials="))]
        runs = run_experiment(f"figure_{name}", kept + one_trial)
        if not runs:
            raise BinlocError(f"No job of experiment figure_{name} applies. See: binloc run experiment=figure_{name}")
        results = [result for _, result in runs]
        paths = _draw_trial(results[0], options.output) if one_trial else _draw_curves(name, results, options.output)
        store = Store.open()
        for run, _ in runs:
            store.attach(run.run_id, paths[0])
        print(f"Drew {', '.join(map(str, paths))}", file=sys.stderr)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="binloc figures",
        description="Redraw the paper's figures as PNG and PDF, with an animation, and print their final errors.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument(
        "words",
        nargs="*",
        metavar="NAME|KEY=VALUE",
        help=f"figures among {', '.join(FIGURES)} (default: all); keys among {', '.join(_KEYS)} and hydra/launcher",
    )
    parser.add_argument("--output", type=Path, default=Path("results/figures"), help="folder (default: %(default)s)")
    return parser


def _check(names: Sequence[str], overrides: Sequence[str], folder: Path) -> None:
    from binloc._apps.sweep.overrides import is_for_hydra, key_of, parse

    for name in names:
        if name not in FIGURES:
            raise unknown_choice("figure", name, FIGURES)
    for line in overrides:
        if not is_for_hydra(line) and key_of(line) not in _KEYS:
            raise unknown_choice("key for figures", key_of(line), (*_KEYS, "hydra/launcher"))
        if parse(line).is_sweep_override():
            raise BinlocError(f"A figure takes one value for each key, not {line}.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise BinlocError(f"Cannot write in {folder}: {error.strerror}. Choose another --output.") from None


def _draw_trial(result: "Result", folder: Path) -> list[Path]:
    from binloc._apps.api import trace
    from binloc._apps.figures.style import save_pair, styled
    from binloc._apps.figures.trajectories import save_animation, trajectories_figure
    from binloc._play.loop import build_setup

    frames, area = trace(**result.settings), build_setup(**result.settings).problem().area
    with styled():
        still = save_pair(trajectories_figure(frames, area), folder / "trajectories")
        return [*still, save_animation(frames, area, folder / "trajectories.gif")]


def _draw_curves(name: str, results: Sequence["Result"], folder: Path) -> list[Path]:
    from binloc._apps.figures import curves
    from binloc._apps.figures.style import save_pair, styled

    labelled = {
        "controller": curves.controller_curve,
        "estimators": curves.estimator_curve,
        "mismatch": curves.mismatch_curve,
    }
    lines = [labelled[name](result) for result in results]
    print(f"{name}: {len(results[0].trials['trial']):,} trials, seed {results[0].settings['seed']}")
    print(curves.final_errors(lines), end="\n\n", flush=True)
    with styled():
        return save_pair(curves.curves_figure(lines), folder / name)
