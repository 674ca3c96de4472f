import csv
import io
import shutil
import subprocess

import pytest
from markdown_it import MarkdownIt

from binloc._apps.cli import main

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


def test_an_option_is_escaped_everywhere_and_whole_in_the_csv(log, skip, leaderboard, capsys):
    long = "word, " * 2000
    log([1], estimator={"note": "\x1b[2J\nfirst"}, labels={"run": "\x1b[0m"})
    log([2], estimator={"note": long})
    skip("red\x1b[31m", estimator="sir")
    for flags in ([], ["--matrix"], ["--across"], ["--per-trial"], ["--columns", "estimator.note"]):
        assert "\x1b" not in leaderboard(*flags)
    assert max(map(len, leaderboard().splitlines())) <= 120
    table = csv.DictReader(io.StringIO(leaderboard("--format", "csv")))
    assert [row["estimator.note"] for row in table] == [r"\x1b[2J\nfirst", long]
    assert main(["leaderboard", "--where", "estimator.note=other"]) == 2
    assert "\x1b" not in capsys.readouterr().err


def test_the_csv_has_a_column_for_each_option(log, leaderboard):
    log([1], estimator={"cells": 50}, planner={"places": [[0, -1.5]]})
    log([2], scenario={"agents": 8})
    first, second = csv.DictReader(io.StringIO(leaderboard("--format", "csv")))
    keys = ("estimator.cells", "planner.places", "scenario.agents", "model.power", "scenario.model.name")
    assert [first[key] for key in keys] == ["50", "[[0, -1.5]]", "4", "1.0", "friis"]
    assert [second[key] for key in keys] == ["30", "", "8", "1.0", "friis"]


def test_per_trial_results_are_a_tidy_table(log, leaderboard, template):
    log([3, 4], estimator={"cells": 50}, result={"trials": {"estimator_ess": [7, 9]}})
    log([5, 6], failed=1)
    table = list(csv.DictReader(io.StringIO(leaderboard("--per-trial"))))
    assert [
        [row[key] for key in ("estimator.cells", "trial", "error", "failed", "estimator_ess")] for row in table
    ] == [
        ["50", "0", "3.0", "false", "7.0"],
        ["50", "1", "4.0", "false", "9.0"],
        ["30", "0", "5.0", "true", ""],
        ["30", "1", "6.0", "false", ""],
    ]
    assert [float(table[0][f"source_{axis}"]) for axis in "xy"] == template.trials["source"][0].tolist()


def test_columns_are_picked_in_every_format(log, leaderboard, rows):
    log([2, 2], estimator={"cells": 50})
    flags = ("--columns", "estimator.cells,rms_error,interval,distance_flown")
    record = {"estimator.cells": 50, "rms_error": 2, "rms_error_low": 2, "rms_error_high": 2, "distance_flown": 0}
    assert rows(*flags) == [record]
    assert leaderboard(*flags, "--format", "csv").splitlines() == [",".join(record), "50,2.0,2.0,2.0,0.0"]
    assert "\n50 & 2.00 & [2.00, 2.00]? & 0 \\\\\n" in leaderboard(*flags, "--format", "latex")
    assert "\n| 50 | 2.00 | [2.00, 2.00]? | 0 |\n" in leaderboard(*flags, "--format", "markdown")
    assert leaderboard(*flags).splitlines()[5].split() == ["50", "2.00", "[2.00,", "2.00]?", "0"]
    log([7], scenario="other", estimator={"cells": 50})
    by_scenario = leaderboard("--across", "--columns", "method,rms_error", "--format", "markdown")
    assert "| grid_bayes + static | 7.00 | 2.00 |" in by_scenario


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["--columns", "rms_eror"], "Did you mean rms_error?"),
        (["--columns", "rank,", "--format", "csv"], "Unknown column ''"),
        (["--per-trial", "--format", "latex"], "csv or json"),
        (["--matrix", "--format", "json"], "table, markdown or latex"),
    ],
)
def test_a_view_that_cannot_be_given_says_why(log, capsys, arguments, advice):
    log([1])
    assert main(["leaderboard", *arguments]) == 2
    out, err = capsys.readouterr()
    assert (out, advice in err) == ("", True)


def test_the_matrix_has_estimators_down_and_planners_across(log, leaderboard):
    log([1] * 30, estimator="sir", planner={"name": "ring", "radius": 2}, labels={"estimator": "sir_tuned"})
    log([2] * 30, planner={"name": "ring", "radius": 2})
    log([4] * 30)
    log([8] * 30, planner={"name": "ring", "radius": 3})
    assert leaderboard("--matrix", "--format", "markdown").splitlines()[2:6] == [
        "| estimator | ring radius=2 | static | ring radius=3 |",
        "| :-- | --: | --: | --: |",
        "| sir_tuned | 1.00 | - | - |",
        "| grid_bayes | 2.00 | 4.00 | 8.00 |",
    ]
    assert "| grid_bayes | 0.500 | 0.250 | 0.125 |" in leaderboard("--matrix", "--across", "--format", "markdown")
