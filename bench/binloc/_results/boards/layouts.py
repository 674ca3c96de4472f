"""Sets a table as terminal text, Markdown or LaTeX. Whatever users named things stays text."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from binloc._results.boards.tables import OPTIONS, Column, Table

_GAP = "  "
_MARKS = ("*", "?", "!")
_LONGEST_NAME = 28
_LATEX_CHARACTERS = 125
_LATEX = {character: "\\" + character for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"{}`",
}
_MARKDOWN_SPECIAL = re.compile(r"[\\`*|$~#!]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])|(?<=\])[(\[:]|:(?=//)|(?<=www)\.")


def as_text(table: Table, width: int) -> str:
    """To fit the width: letters for headings, then spare columns go, and options move under their row."""
    table = _with_letters(table, width)
    first_keyed = len(table.columns) - table.keyed
    fixed, keyed = list(table.columns[:first_keyed]), list(table.columns[first_keyed:])
    below = next((column for column in fixed if column.heading == OPTIONS), None)
    if below is None or _width([column for column in table.columns if column.spare < 3]) <= width:
        below = None
    fixed = _without_spares([column for column in fixed if column is not below], width)
    blocks = [fixed.copy()]
    for column in keyed:
        if len(blocks[-1]) > len(fixed) and _width([*blocks[-1], column]) > width:
            blocks.append(fixed.copy())
        blocks[-1].append(column)
    grids = "\n\n".join(_grid(columns, below, width) for columns in blocks)
    notes = [textwrap.fill(note, width, subsequent_indent=_GAP) for note in table.notes]
    return "\n".join([textwrap.fill(table.title, width), "", grids, "", *notes])


def as_markdown(table: Table) -> str:
    def line(cells: Sequence[str]) -> str:
        return f"| {' | '.join(cells)} |"

    columns = table.columns
    lines = [
        line([_markdown(column.heading) for column in columns]),
        line(["--:" if column.numeric else ":--" for column in columns]),
        *(line([_markdown(text) for text in row]) for row in _rows(columns)),
    ]
    notes = [f"- {_markdown(note)}" for note in table.notes]
    return "\n".join([f"## {_markdown(table.title)}", "", *lines, "", *notes])


def as_latex(table: Table) -> str:
    """A `table` that needs booktabs and graphicx. It shrinks to the line's width if it has to."""

    def heading(column: Column) -> str:
        lines = r"\\{}".join(_latex(part) for part in column.heading.split("\n"))
        return rf"\shortstack[{'r' if column.numeric else 'l'}]{{{lines}}}"

    table = _with_letters(table, _LATEX_CHARACTERS)
    columns = _without_spares([column for column in table.columns if column.spare < 5], _LATEX_CHARACTERS)
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_latex(table.title)}.}}",
        r"\smallskip",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{''.join('r' if column.numeric else 'l' for column in columns)}}}",
        r"\toprule",
        " & ".join(map(heading, columns)) + r" \\",
        r"\midrule",
        *(" & ".join(map(_latex, row)) + r" \\" for row in _rows(columns)),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\par\smallskip",
        r"\parbox{\linewidth}{\footnotesize",
        *map(_latex, table.notes),
        r"}",
        r"\end{table}",
    ]
    return "\n".join(lines)


def _with_letters(table: Table, width: int) -> Table:
    if not table.keyed or _width(table.columns) <= width:
        return table
    keyed = {_letters(index): column for index, column in enumerate(table.columns[-table.keyed :])}
    columns = [*table.columns[: -table.keyed], *(replace(column, heading=key) for key, column in keyed.items())]
    key_note = ", ".join(f"{key}\N{NO-BREAK SPACE}{column.heading}" for key, column in keyed.items())
    return replace(table, columns=columns, notes=[f"{table.key}: {key_note}.", *table.notes])


def _letters(index: int) -> str:
    return (_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _without_spares(columns: Sequence[Column], width: int) -> list[Column]:
    kept = list(columns)
    for spare in sorted({column.spare for column in columns} - {0}, reverse=True):
        if _width(kept) > width:
            kept = [column for column in kept if column.spare != spare]
    return kept


def _column_width(column: Column) -> int:
    longest = column.longest
    if not column.numeric and column.heading not in (OPTIONS, "method"):
        longest = min(longest, _LONGEST_NAME)
    return max(longest, *map(len, column.heading.split("\n")))


def _width(columns: Sequence[Column]) -> int:
    return sum(map(_column_width, columns)) + len(_GAP) * (len(columns) - 1)


def _rows(columns: Sequence[Column]) -> list[tuple[str, ...]]:
    return list(zip(*([cell.text for cell in column.cells] for column in columns), strict=True))


def _grid(columns: Sequence[Column], below: Column | None, width: int) -> str:
    widths = [_column_width(column) for column in columns]
    marked = [column.numeric and any(cell.text.endswith(_MARKS) for cell in column.cells) for column in columns]

    def lines(cells: Sequence[Sequence[str]]) -> list[str]:
        return [
            _GAP.join(
                text.rjust(size) if column.numeric else text.ljust(size)
                for text, size, column in zip(texts, widths, columns, strict=True)
            ).rstrip()
            for texts in zip_longest(*cells, fillvalue="")
        ]

    def folded(text: str, size: int, has_marks: bool) -> list[str]:
        if has_marks and len(text) < size and not text.endswith(_MARKS):
            return [text + " "]
        return [text[start : start + size] for start in range(0, len(text), size)]

    grid = [*lines([column.heading.split("\n") for column in columns]), *lines([["-" * size] for size in widths])]
    indent = " " * widths[0] + 2 * _GAP
    for index, row in enumerate(_rows(columns)):
        grid += lines(list(map(folded, row, widths, marked)))
        if below:
            grid += textwrap.wrap(below.cells[index].text, width, initial_indent=indent, subsequent_indent=indent)
    return "\n".join(grid)


def _markdown(text: str) -> str:
    text = text.replace("\n", " ").replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", text)


def _latex(text: str) -> str:
    escaped = "".join(_LATEX.get(character, character) for character in text)
    return re.sub("-(?=-)", "-{}", escaped).replace("\N{NO-BREAK SPACE}", "~")
