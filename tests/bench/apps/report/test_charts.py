import numpy as np
import pytest
from matplotlib.figure import Figure

from binloc._apps.report.charts import charts_of
from binloc._apps.report.sections import gather
from binloc._apps.report.styles import styles
from binloc._apps.tracking.store import Store
from binloc._results.boards.boards import build_boards
from binloc._results.boards.selection import Selection


@pytest.fixture
def lines(run_ids):
    """For each chart of one run, its lines by label."""
    store = Store.open()
    boards = build_boards(store, Selection({"planner": ["map_seeking"]}))
    (section,) = gather(store, boards, styles(store.runs()), None, 0)
    drawn = {}
    for chart in charts_of(section):
        axes = Figure().add_subplot()
        chart.draw(axes, section)
        drawn[chart.name] = {line.get_label(): np.array(line.get_data(), dtype=object) for line in axes.lines}
    return drawn


def test_the_pareto_chart_joins_the_rows_that_none_beats_in_both(run_ids, results):
    store = Store.open()
    (section,) = gather(store, build_boards(store, Selection({"scenario": ["paper"]})), styles(store.runs()), None, 0)
    axes = Figure().add_subplot()
    next(chart for chart in charts_of(section) if chart.name == "runtime").draw(axes, section)
    metrics = [results[name].metrics for name in ("seeking", "static", "vanished", "broken")]
    points = np.array([[1000 * own["runtime_seconds"] / 8, own["rms_error"]] for own in metrics])
    unbeaten = sorted(point.tolist() for point in points if (points <= point).all(axis=1).sum() == 1)
    assert next(line for line in axes.lines if line.get_label() == "Pareto front").get_xydata().tolist() == unbeaten


def test_charts_draw_the_runs_own_numbers(lines, results):
    result, label = results["seeking"], "grid_bayes + map_seeking cells=30"
    errors, rms_error = result.trials["error"], result.metrics["rms_error"]
    assert lines["rms-error"][label][:, -1] == pytest.approx([120, rms_error])
    assert lines["entropy"][label][1, -1] == pytest.approx(result.metrics["entropy"])
    assert lines["runtime"][label][:, 0] == pytest.approx([1000 * result.metrics["runtime_seconds"] / 8, rms_error])
    assert all(share == 100 * np.mean(errors >= error) for error, share in lines["errors"][label].T)
    bound = 0.341 * np.sqrt(1000 / 120)
    assert lines["rms-error"]["lower bound"][1, -1] == pytest.approx(bound, rel=0.02)
    assert lines["bound-ratio"][label][1, -1] == pytest.approx(rms_error / bound, rel=0.02)
