import csv
import io
import shutil
import subprocess

import pytest
from markdown_it import MarkdownIt

AWKWARD = [
    "<script>alert(1)</script>",
    "=1+1",
    "@SUM(A1);-2+3",
    'it\'s "quoted", twice',
    r"\input{secret} 100% $x_1^2$ & #1 ~",
    "a|b *c* _d_ `e` [f](g) &amp;",
]


@pytest.fixture
def awkward(log, skip):
    for index, name in enumerate(AWKWARD):
        log([1 + index, 2], scenario=name, estimator=name)
    skip(AWKWARD[4], scenario=AWKWARD[0], estimator="sir")


def test_awkward_names_survive_json_and_filters(awkward, rows):
    assert {(row["scenario"], row["estimator"]) for row in rows()} == {(name, name) for name in AWKWARD}
    assert [row["scenario"] for row in rows("--scenario", AWKWARD[3])] == [AWKWARD[3]]


@pytest.mark.parametrize("view", [[], ["--across"]])
def test_no_csv_field_is_a_formula(awkward, leaderboard, view):
    text = leaderboard("--format", "csv", *view)
    for delimiter in ",;":
        fields = [field for row in csv.reader(io.StringIO(text), delimiter=delimiter) for field in row]
        assert not [field for field in fields if field.startswith(("=", "+", "-", "@"))]
    assert {"'=1+1", AWKWARD[0], AWKWARD[3]} <= {row["estimator"] for row in csv.DictReader(io.StringIO(text))}


def test_csv_holds_the_same_numbers_as_json(log, leaderboard, rows):
    log([1, 2, 4])
    (from_csv,), (from_json,) = csv.DictReader(io.StringIO(leaderboard("--format", "csv"))), rows()
    assert list(from_csv) == list(from_json)
    assert float(from_csv["rms_error_high"]) == from_json["rms_error_high"]
    assert (from_csv["rms_error_converged"], from_csv["tied_with_leader"]) == ("", "true")


def test_markdown_renders_awkward_names_as_plain_text(awkward, leaderboard):
    tokens = MarkdownIt("commonmark").enable("table").parse(leaderboard("--format", "markdown"))
    inline = [child for token in tokens for child in token.children or ()]
    assert {child.type for child in inline} == {"text"}
    assert set(AWKWARD) <= {child.content for child in inline}


def test_latex_escapes_every_special_character(awkward, leaderboard):
    text = leaderboard("--format", "latex")
    assert r"\textbackslash{}input\{secret\} 100\% \$x\_1\textasciicircum{}2\$ \& \#1 \textasciitilde{} &" in text
    assert r"\input" not in text
    assert "<" not in text


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex and pdftotext")
def test_latex_compiles_within_the_margins_and_prints_names_as_typed(awkward, leaderboard, tmp_path):
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "paper.tex").write_text(preamble + leaderboard("--format", "latex") + r"\end{document}")
    compiled = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True, text=True, check=True)
    assert r"Overfull \hbox" not in compiled.stdout
    printed = subprocess.check_output(["pdftotext", "paper.pdf", "-"], text=True)
    assert all(text in printed for text in (AWKWARD[0], "=1+1", r"\input{secret} 100%"))


def test_the_table_fits_120_columns_and_keeps_failures_and_both_rms_errors(log, leaderboard):
    names = {"estimator": {"name": "e" * 64}, "planner": {"name": "bayesian_d_optimal_with_more"}}
    for index in range(2):
        options = {f"long_option_{number}": index for number in range(12)}
        log([123.4] * 2000, failed=index, **names | {"estimator": names["estimator"] | options})
    text = leaderboard()
    assert max(map(len, text.splitlines())) <= 120
    assert all(part in text for part in ("failed", "<0.1", "RMS (m)", "[123, 123]", "long_option_11=1"))


def test_many_scenarios_fit_120_columns_under_letters(log, leaderboard):
    for index in range(30):
        log([1], scenario=f"scenario_number_{index:02}", estimator="importance_sampling")
    text = leaderboard("--across")
    assert max(map(len, text.splitlines())) <= 120
    assert "AD\N{NO-BREAK SPACE}scenario_number_29" in text


def test_control_characters_never_reach_the_terminal(log, skip, leaderboard):
    log([1], estimator={"note": "\x1b[2J\nfirst"})
    log([2], estimator={"note": "second"})
    skip("red\x1b[31m", estimator="sir")
    assert "\x1b" not in leaderboard() + leaderboard("--format", "csv")
