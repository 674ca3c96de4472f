from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import binloc
from binloc._apps.figures.playback import BINS, belief_picture
from binloc._apps.report.replay import play

AREA = binloc.Box([-50, -50], [50, 50])
PLUGIN = """
from dataclasses import dataclass
import binloc

@dataclass
class OnlyInAFile(binloc.Estimator):
    def update(self, readings):
        return binloc.Belief(readings.position[0], self.problem.prior.covariance)
"""


def test_the_worst_trial_is_played_and_ends_where_the_run_did(results):
    trials = results["seeking"].trials
    playback = play(results["seeking"], {}, None)
    assert playback.trial == trials["error"].argmax()
    assert playback.moments[-1].estimates[0] == pytest.approx(trials["estimate"][playback.trial])
    assert playback.moments[-1].sources[0] == pytest.approx(trials["source"][playback.trial])
    assert (len(playback.readings), playback.tracks.shape) == (120, (30, 4, 2))
    assert playback.notes == ["The worst trial of this run."]


def test_a_failed_trial_is_passed_over_unless_it_is_asked_for(results):
    result = results["seeking"]
    *_, second_worst, worst = np.argsort(result.trials["error"]).tolist()
    result = replace(result, trials=result.trials | {"failed": result.trials["trial"] == worst}, traceback="Oops: why")
    playback = play(result, {}, None)
    assert playback.trial == second_worst
    assert "1 of 8 trials failed, the first with: Oops: why" in playback.notes[0]
    with pytest.raises(binloc.BinlocError, match=f"Trial {worst} failed"):
        play(result, {}, worst)


def test_a_replay_that_disagrees_with_the_stored_trial_says_so(results):
    result = results["static"]
    playback = play(replace(result, trials=result.trials | {"estimate": result.trials["estimate"] + 0.1}), {}, 3)
    assert "ends elsewhere" in playback.notes[0]


def test_a_data_folder_that_is_gone_is_named_without_its_path(results, tmp_path):
    scenario = {"kind": "replay", "name": "field", "path": str(tmp_path / "gone")}
    with pytest.raises(binloc.BinlocError, match=r"cannot be played again.*gone") as refusal:
        play(replace(results["static"], settings=results["static"].settings | {"scenario": scenario}), {}, None)
    assert str(tmp_path) not in str(refusal.value)


def test_a_long_trial_is_thinned_and_keeps_every_agent():
    scenario = binloc.load_scenario("paper", agents=100, start="grid", mobile=False, rounds=50)
    playback = play(binloc.run(scenario, trials=1), {}, 0)
    assert (len(playback.readings), len(np.unique(playback.readings, axis=0))) == (2000, 100)
    assert playback.notes == ["2,000 of its 5,000 readings are drawn."]


def test_several_sources_are_drawn_and_scored_as_the_run_scored_them():
    result = binloc.run(binloc.load_scenario("several_sources", rounds=5), "grid_bayes", "static", trials=12)
    counts = np.isfinite(result.trials["source"][..., 0]).sum(axis=1)
    for count in (0, 3):
        trial = counts.tolist().index(count)
        last = play(result, {}, trial).moments[-1]
        assert (len(last.sources), last.error) == (count, pytest.approx(result.trials["gospa"][trial]))


def test_with_no_centre_every_agents_belief_is_drawn():
    result = binloc.run(binloc.load_scenario("no_centre", rounds=5), "grid_bayes", "static", fusion="none", trials=1)
    last = play(result, {}, 0).moments[-1]
    assert len(last.clouds) == len(np.unique(last.estimates, axis=0)) == 4
    assert last.error == pytest.approx(result.trials["error"][0])


def test_readings_are_drawn_by_their_level():
    scenario = binloc.load_scenario("levels", rounds=60)
    playback = play(binloc.run(scenario, "grid_bayes", "map_seeking", trials=1), {}, 0)
    levels = np.concatenate([frame.readings.level for frame in binloc.trace(scenario, "grid_bayes", "map_seeking")])
    assert [list(playback.outcomes)[place] for place in playback.reading_outcomes] == [f"level {n}" for n in levels]
    assert len(set(playback.outcomes.values())) == 4


def test_a_search_is_played_until_it_ends():
    result = binloc.run("windy_search", "grid_bayes", "infotaxis", trials=3)
    playback, steps = play(result, {}, None), result.trials["steps_to_find"]
    assert (playback.trial, playback.moments[-1].readings) == (steps.argmax(), steps.max())
    assert len(playback.moments) <= 40


@pytest.mark.slow
def test_a_method_from_a_single_file_is_played_until_the_file_is_gone(binloc_command, run_ids, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    binloc_command("run", "estimator=mine.py", "scenario.rounds=3", "trials=2", cwd=tmp_path)
    assert "No replay" not in binloc_command("report", "--estimator", "only_in_a_file", cwd=tmp_path).stderr
    assert "data-playback=" in (tmp_path / "results" / "report.html").read_text()
    (tmp_path / "mine.py").unlink()
    assert "mine.py" in binloc_command("report", "--estimator", "only_in_a_file", cwd=tmp_path).stderr


def test_cells_are_pictured_with_their_mass_in_their_place():
    belief = binloc.Belief.from_points([[5, 25], [15, 35], [-45, -45]], [3, 1, 1e-9], cell=[10, 10])
    window, (mass,) = belief_picture(belief, AREA)
    assert (window.low.tolist(), window.high.tolist()) == ([0, 20], [20, 40])
    quarters = mass.reshape(2, BINS // 2, 2, BINS // 2).sum(axis=(1, 3))
    assert quarters == pytest.approx(np.diag([0.75, 0.25]))


def test_a_gaussian_is_pictured_with_its_spread():
    window, (mass,) = belief_picture(binloc.Belief([10, -5], np.diag([4, 0.25])), AREA)
    for axis, (mean, spread) in enumerate([(10, 2), (-5, 0.5)]):
        edges = np.linspace(window.low[axis], window.high[axis], BINS + 1)
        assert mass.sum(axis=1 - axis) == pytest.approx(np.diff(norm.cdf(edges, mean, spread)), abs=0.005)


@pytest.mark.parametrize(
    "belief", [binloc.Belief([900, 0], np.zeros((2, 2))), binloc.Belief.from_points(np.ones((50, 2)))]
)
def test_a_belief_with_no_width_still_has_a_picture(belief):
    window, mass = belief_picture(belief, AREA)
    assert window.contains(AREA.clip(belief.mean))
    assert mass.max() > 0
