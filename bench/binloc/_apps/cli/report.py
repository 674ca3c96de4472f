"""`binloc report`: the comparison as one HTML page, and its figures."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from binloc._apps.cli._filters import add_filters, add_source, chosen_runs, wanted_values, whole_number
from binloc._apps.tracking.store import Store
from binloc._core.contracts import BinlocError
from binloc._results.boards.boards import build_boards
from binloc._results.boards.labels import file_name
from binloc._results.boards.selection import Selection

if TYPE_CHECKING:
    from binloc._apps.report.sections import Section

_FIGURE_SUFFIXES = (".pdf", ".png", ".svg")


def main(argv: Sequence[str]) -> int:
    arguments = _parse(argv)
    store = chosen_runs(arguments)
    runs = store.runs()
    boards = build_boards(store, Selection(wanted_values(arguments)), runs)
    most = max(board.trials for board in boards)
    if arguments.trial is not None and arguments.trial >= most:
        raise BinlocError(f"No run has a trial {arguments.trial}. Choose --trial from 0 to {most - 1}.")

    from binloc._apps.report.against import against
    from binloc._apps.report.figures import export_against
    from binloc._apps.report.page import write_page
    from binloc._apps.report.sections import gather
    from binloc._apps.report.styles import styles

    key, output = arguments.against, arguments.output
    with threadpool_limits(1):
        plot = against(store, boards, styles(runs, key), key, arguments.metric) if key else None
        if plot and output.suffix.lower() in _FIGURE_SUFFIXES:
            print(*export_against(plot, [output]))
            return 0
        sections = list(gather(store, boards, styles(runs), arguments.trial, arguments.replays))
    write_page(output, sections, plot)
    print(output)
    if plot:
        folder, name = arguments.figures or output.parent, f"{file_name(plot.metric)}-against-{file_name(key)}"
        print(*export_against(plot, [folder / f"{name}.png", folder / f"{name}.pdf"]), sep="\n")
    for section in sections:
        for row, replay in section.replays.items():
            if isinstance(replay, str):
                print(f"No replay of {row.label} on {section.board.label}. {replay}", file=sys.stderr)
    if arguments.figures:
        _export(sections, arguments.figures, store if isinstance(store, Store) and not arguments.no_attach else None)
    return 0


def _parse(argv: Sequence[str]) -> Namespace:
    parser = ArgumentParser("binloc report", description="Write the comparison as one HTML page that works offline.")
    add = parser.add_argument
    add("-o", "--output", type=Path, default=Path("results/report.html"), metavar="FILE", help="default: %(default)s")
    add("--against", metavar="KEY", help="plot against a swept setting, such as scenario.agents, or against a metric")
    add("--metric", metavar="NAME", help="with --against: the metric to plot; by default, the one that ranks")
    add("--trial", type=whole_number, metavar="N", help="the trial to replay; by default, each run's worst")
    add("--replays", type=whole_number, default=60, metavar="N", help="most runs to replay, best first (default: 60)")
    add("--figures", type=Path, metavar="DIR", help="also write PDF and PNG figures, and attach them to their runs")
    add("--no-attach", action="store_true", help="with --figures: leave the store as it is")
    add_source(parser)
    add_filters(parser)
    arguments = parser.parse_args(argv)
    suffix = arguments.output.suffix.lower()
    if arguments.metric and not arguments.against:
        raise BinlocError("--metric says what --against plots. Add --against KEY.")
    if arguments.output.is_dir() or suffix not in (".html", ".htm", *(_FIGURE_SUFFIXES if arguments.against else ())):
        raise BinlocError(
            f"--output must name an .html file, or with --against a .pdf, .png or .svg, not {arguments.output}. "
            "For every figure as PDF, use --figures DIR."
        )
    if suffix in _FIGURE_SUFFIXES and (arguments.figures or arguments.trial is not None):
        raise BinlocError(f"{arguments.output} holds one figure. For --figures or --trial, leave out --output.")
    return arguments


def _export(sections: Sequence["Section"], folder: Path, store: Store | None) -> None:
    """Every figure is on disk before the first is attached, so a store that refuses loses nothing."""
    from binloc._apps.report.figures import export_section

    progress = tqdm(sections, "Drawing", unit="board", leave=False, disable=None)
    figures = [figure for section in progress for figure in export_section(section, folder)]
    print(*(path for paths, _ in figures for path in paths), sep="\n")
    if store:
        attachments = [(row.run.run_id, path) for paths, rows in figures for row in rows for path in paths]
        for run_id, path in tqdm(attachments, "Attaching", unit="file", leave=False, disable=None):
            store.attach(run_id, path)
