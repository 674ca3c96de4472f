import pytest

import binloc

PLANNER = """
from dataclasses import dataclass
import binloc

@dataclass
class {name}(binloc.Planner):
    step: float = binloc.option({step})
    {extra}
    def waypoints(self, belief, team):
        return team.position + self.step
"""


def test_a_single_file_runs_with_no_packaging_and_is_reloaded_when_it_changes(tmp_path):
    path = tmp_path / "mine.py"
    for step, flies in ((0.0, False), (1.0, True)):
        path.write_text(PLANNER.format(name="FromAFile", step=step, extra=""))
        result = binloc.run(binloc.load_scenario("paper", rounds=3), planner=path, trials=1)
        assert result.settings["planner"] == {"name": "from_a_file", "step": step}
        assert (result.metrics["distance_flown"] > 0) == flies


def test_a_file_may_reuse_a_built_in_name_without_replacing_it(tmp_path):
    (tmp_path / "mine.py").write_text(PLANNER.format(name="Static", step=1.0, extra=""))
    assert binloc.create("planner", str(tmp_path / "mine.py")).options() == {"step": 1.0}
    assert binloc.create("planner", "static").options() == {}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import no_such_module", "mine.py failed to load: ModuleNotFoundError"),
        ("import binloc\nclass Half(binloc.Estimator): ...", "Half must define update"),
        ("x = 1", "defines no complete plugin class"),
        (PLANNER.format(name="Bad", step=1.0, extra="name = '<script>alert(1)</script>'"), "is refused"),
        (PLANNER.format(name="Bad", step=1.0, extra="name = '=1+1'"), "is refused"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(binloc.BinlocError, match=message):
        binloc.create("planner", str(tmp_path / "mine.py"))


@pytest.mark.slow
def test_a_file_runs_in_workers_that_are_not_forked(tmp_path, monkeypatch):
    monkeypatch.setattr("binloc._play.pool._START_METHOD", "spawn")
    (tmp_path / "mine.py").write_text(PLANNER.format(name="Spawned", step=1.0, extra=""))
    here, there = (binloc.run(planner=tmp_path / "mine.py", trials=2, time_limit=limit) for limit in (None, 300))
    assert here.trials["error"].tolist() == there.trials["error"].tolist()
