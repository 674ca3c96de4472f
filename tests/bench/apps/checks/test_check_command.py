from pathlib import Path

import pytest

from binloc import NotApplicable, Planner, load_scenario
from binloc._apps.cli import main
from binloc.testing import check_method

pytestmark = pytest.mark.slow

TWO_PLANNERS = """
from dataclasses import dataclass
import binloc

@dataclass
class Hover(binloc.Planner):
    agents: int = 100

    def waypoints(self, belief, team):
        return team.position[: self.agents]

class Gather(Hover):
    def waypoints(self, belief, team):
        return 0 * team.position + belief.mean
"""


@pytest.fixture
def planners(tmp_path):
    path = tmp_path / "two planners.py"
    path.write_text(TWO_PLANNERS)
    return path


def test_an_installed_method_is_checked_by_name(capsys):
    assert main(["check", "friis"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["2-D", "3-D"] in lines
    assert ["gradient", "ok", "ok"] in lines


def test_every_method_in_a_file_is_checked(planners, binloc_command):
    output = binloc_command("check", planners.name, cwd=planners.parent).stdout
    assert "planner hover keeps the contracts" in output
    assert "planner gather keeps the contracts" in output


def test_options_reach_the_method_and_a_failure_sets_the_exit_code(planners, binloc_command):
    done = binloc_command("check", planners, "agents=1", cwd=planners.parent, check=False)
    assert done.returncode == 1
    assert "planner hover does not keep the contracts" in done.stdout
    assert "FAILED shapes" in done.stdout
    assert "planner gather keeps the contracts" in done.stdout


def test_a_refused_case_is_shown_with_its_reason(capsys):
    assert main(["check", "d_optimal"]) == 0
    assert "Not applicable [2-D, harder]: " in capsys.readouterr().out


def test_a_scenario_replaces_the_default_cases(capsys):
    assert main(["check", "grid_bayes", "--scenario", "paper", "cells=5"]) == 0
    assert capsys.readouterr().out.splitlines()[1].split() == ["paper"]


class NeedsSeven(Planner):
    def require(self, problem):
        if len(problem.flight.start) != 7:
            raise NotApplicable("It needs seven agents.")

    def waypoints(self, belief, team):
        return team.position


def test_refusing_every_case_is_not_a_pass():
    with pytest.raises(AssertionError, match="nothing was checked"):
        check_method(NeedsSeven)
    check_method(NeedsSeven, scenario=load_scenario("paper", agents=7))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["grid_bays"], "Did you mean grid_bayes?"),
        (["grid_bayes", "cell=3"], "Did you mean cells?"),
        (["grid_bayes", "cells=0"], "at least 1"),
        (["grid_bayes", "cells"], "NAME=VALUE"),
        (["grid_bayes", "cells=100000"], "fewer cells"),
        (["grid_bayes", "--scenario", "papr"], "Did you mean paper?"),
        (["missing.py"], "Cannot read"),
        (["syntax.py"], "SyntaxError"),
        (["empty.py"], "defines no complete"),
    ],
)
def test_bad_input_gets_one_line(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("syntax.py").write_text("class (")
    Path("empty.py").write_text("")
    assert main(["check", *arguments]) == 2
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "warning" not in line]
    assert cause in line
