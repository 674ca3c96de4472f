"""Writes the published figures into the README and the manual, and the whole leaderboard beside this file.

A page asks for a block by a comment such as `<!-- published: board drone -->`, and closes it with `<!-- end -->`.
"""

import re
import textwrap
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from binloc._apps.published.files import Published
from binloc._apps.published.runs import FOLDER, PublishedRuns, shipped
from binloc._results.boards.boards import Board, Row, build_boards, duels
from binloc._results.boards.layouts import as_markdown
from binloc._results.boards.selection import Selection
from binloc._results.boards.tables import board_table, figure, percent

ROOT = Path(__file__).parent.parent
OURS = "adaptive_bayes_tuned + information_search_tuned"
RIVAL = "particle_filter_tuned + infotaxis_tuned"
PAPERS = "grid_bayes + d_optimal cells=50"
_BLOCK = re.compile(r"(<!-- published: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
_VERDICTS = {"win": "beats it", "tie": "ties", "loss": "loses", "undecided": "undecided"}


@cache
def _boards() -> dict[str, Board]:
    return {board.name: board for board in build_boards(PublishedRuns(), Selection())}


def _row(board: Board, pair: str) -> Row | None:
    """With no centre it is the pair's row under the usual rule, and with fixed sensors its estimator's."""
    labels = (pair, f"{pair} fusion=relay", pair.split()[0])
    return next((row for row in board.rows if row.label in labels), None)


def _pairings() -> list[tuple[Board, Row, Row]]:
    rows = ((board, _row(board, OURS), _row(board, RIVAL)) for board in _boards().values())
    return [(board, ours, rival) for board, ours, rival in rows if ours and rival]


def _table(headings: str, rows: Sequence[Sequence[str]], numeric: Sequence[int]) -> str:
    rule = ["--:" if index in numeric else "---" for index in range(len(rows[0]))]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (headings.split("|"), rule, *rows))


def _paragraph(text: str) -> str:
    """No line may start with a number, which Markdown could take for a list."""
    return textwrap.fill(re.sub(r" (?=\d)", "\0", text), 120).replace("\0", " ")


def headline() -> str:
    drone, paper = _boards()["drone"], _boards()["paper"]

    def line(words: str, label: str, metric: str = "rms_error") -> list[str]:
        rows = [row for board in (drone, paper) if (row := _row(board, label))]
        lost = ", ".join(f"{percent(row.metric('lost_share'))} %" for row in rows) * (metric == "rms_error")
        return [words, *(f"{figure(row.metric(metric))} m" for row in rows), lost]

    lines = [
        line("The paper's: `grid_bayes` (50 cells a side) with `d_optimal`", PAPERS),
        line("The same, over converged trials only, as the paper reports it", PAPERS, "rms_error_converged"),
        line("From the literature: `particle_filter_tuned` with `infotaxis_tuned`", RIVAL),
        line("Ours: `adaptive_bayes_tuned` with `information_search_tuned`", OURS),
        ["The Cramér-Rao bound", f"{figure(drone.bound)} m", f"{figure(paper.bound)} m", ""],
    ]
    return f"{_table('Estimator and planner|`drone`|`paper`|Source lost, in each', lines, (1, 2, 3))}\n\n{tally()}"


def tally() -> str:
    against = Counter(duels(board, ours)[rival][0] for board, ours, rival in _pairings())
    overall = Counter(ours.outcome for _, ours, _ in _pairings())
    text = (
        f"Both tuned pairs ran on {against.total()} scenarios. By a paired test, ours beats the other in "
        f"{against['win']}, ties with it in {against['tie']} and loses to it in {against['loss']}. Against all the "
        f"published pairs, ours wins outright in {overall['win']}, shares the lead in {overall['tie']} and loses in "
        f"{overall['loss']}."
    ) + " The test leaves the rest undecided." * bool(against["undecided"] + overall["undecided"])
    return _paragraph(text)


def scenarios() -> str:
    lines = []
    for board, ours, rival in _pairings():
        against = duels(board, ours)
        better = [f"`{row.label}` ({figure(row.value)})" for row, (said, _) in against.items() if said == "loss"]
        figures = [str(len(board.rows)), figure(ours.value), figure(rival.value)]
        lines.append([f"`{board.name}`", *figures, _VERDICTS[against[rival][0]], ", ".join(better)])
    headings = "Scenario|Pairs|Ours (m)|The rival (m)|Ours against the rival|Pairs that beat ours"
    return f"{_table(headings, lines, (1, 2, 3))}\n\n{tally()}"


def board(name: str, *further: str) -> str:
    chosen = _boards()[name]
    keys = ["rank", "method", chosen.ranking.metric, "interval", *further, "coverage_95", "runtime_seconds"]
    return as_markdown(board_table(chosen, keys=keys)).split("\n", 2)[2]


def cost() -> str:
    runs = [item for item in shipped() if isinstance(item, Published)]
    cpu = sum(run.record.metrics["runtime_seconds"] for run in runs) / 60
    machines = ", ".join(sorted({run.record.cpu for run in runs}))
    size = sum(path.stat().st_size for path in FOLDER.glob("*/*.npz")) / 1e6
    text = (
        f"It holds {len(runs)} runs on {len(_boards())} scenarios, in {size:.1f} MB. Their trials took "
        f"{cpu:.0f} minutes of CPU time ({machines}), which the workers share."
    )
    return _paragraph(text)


_WRITERS: dict[str, Callable[..., str]] = {writer.__name__: writer for writer in (headline, scenarios, board, cost)}


def pages() -> dict[Path, str]:
    """What each file should hold."""

    def filled(block: re.Match[str]) -> str:
        name, *arguments = block[2].split()
        return f"{block[1]}\n{_WRITERS[name](*arguments)}\n\n{block[3]}"

    texts = {path: path.read_text(encoding="utf-8") for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"))}
    written = {path: _BLOCK.sub(filled, text) for path, text in texts.items() if _BLOCK.search(text)}
    whole = "\n\n".join(as_markdown(board_table(own)) for own in _boards().values())
    return written | {ROOT / "results" / "leaderboard.md": f"# The published leaderboard\n\n{whole}\n"}


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
