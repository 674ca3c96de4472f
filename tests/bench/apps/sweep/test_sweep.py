from pathlib import Path

import numpy as np
import pytest

from binloc import BinlocError
from binloc._apps.sweep.sweep import run_experiment
from binloc._apps.tracking import provenance

pytestmark = pytest.mark.slow


def test_a_sweep_in_another_order_computes_nothing_again(run, store):
    first = run("-m", "estimator.cells=5,6")
    second = run("estimator.cells=6,5", "workers=2", "-m")
    assert "2 jobs, 0 to compute" in second.err
    assert sorted(first.out.splitlines()) == sorted(second.out.splitlines())
    assert len(store.runs()) == 2


@pytest.mark.parametrize("change", ["rerun=true", "trials=5", "seed=1", "scenario.agents=3", "model.power=2"])
def test_a_changed_config_is_computed(run, change):
    run("-m")
    assert "1 to compute" in run("-m", change).err


def test_a_change_to_a_methods_code_recomputes_that_method_alone(run, write, store):
    run("-m", "estimator=grid_bayes,./mine.py")
    write("mine.py", Path("mine.py").read_text().replace("self.x, 0.0", "self.x, 1.0"))
    assert "2 jobs, 1 to compute" in run("-m", "estimator=grid_bayes,./mine.py").err
    assert store.result(store.runs()[0]).trials["estimate"][0].tolist() == [0, 1]


def test_a_new_version_of_a_library_is_computed(run, monkeypatch):
    run("-m")
    monkeypatch.setattr(provenance, "_version", lambda package: "99")
    assert "1 to compute" in run("-m").err


def test_failed_jobs_are_all_named_and_the_others_rank(run, store, mlflow_runs):
    done = run("-m", "estimator=./mine.py", "estimator.fault=exit,none,stop,setup", "estimator.x=1,2")
    assert done.code == 1
    assert "6 failed, 2 finished" in done.err
    errors = [line for line in done.err.splitlines() if line.startswith("binloc: error:")]
    for fault, cause in {"exit": "exit code 3", "stop": "mine gives up", "setup": "KeyError"}.items():
        assert sum(f"fault={fault}" in line and cause in line for line in errors) == 2
    assert [stored.settings["estimator"]["fault"] for stored in store.runs()] == ["none", "none"]
    assert len(mlflow_runs("attributes.status = 'FAILED'")) == 6


def test_a_pair_that_does_not_apply_is_recorded_once_and_is_no_failure(run, store):
    for _ in range(2):
        done = run("-m", "estimator=./mine.py", "estimator.fault=refuse,none")
    assert done.code == 0
    assert "not applicable: mine needs a calm day." in done.out
    (skipped,), (ranked,) = store.not_applicable(), store.runs()
    assert (skipped.estimator, skipped.planner, skipped.reason) == ("mine", "d_optimal", "mine needs a calm day.")
    assert skipped.scenario == ranked.settings["scenario"]


def test_a_users_own_hydra_settings_can_hold_the_sweep(run, store, write):
    write("conf/hydra/sweeper/seeds.yaml", "defaults: [basic]\nparams: {seed: '3,4'}")
    assert run("-m", "hydra/sweeper=seeds").code == 0
    assert sorted(stored.settings["seed"] for stored in store.runs()) == [3, 4]


def test_fixed_sensors_are_computed_once_for_all_planners(run, store):
    assert run("-m", "scenario.mobile=false", "planner=static,d_optimal,none").code == 0
    assert [stored.settings["planner"] for stored in store.runs()] == [{"name": "none"}]


def test_shards_merge_to_the_numbers_of_one_job_and_never_rank_themselves(run, store):
    run("trials=7")
    assert run("trials=7", "shards=3", "rerun=true").code == 0
    merged, whole = store.runs()
    assert (merged.fingerprint, merged.trials) == (whole.fingerprint, 7)
    for name, column in store.result(whole).trials.items():
        assert np.array_equal(store.result(merged).trials[name], column), name


def test_a_run_with_a_failed_shard_does_not_rank_and_a_rerun_computes_only_that_shard(run, store, write):
    once = "os.path.exists('trap') and not os.remove('trap')"
    write("mine.py", Path("mine.py").read_text().replace("def update(self, readings):", f"""def update(self, readings):
        self.calls = getattr(self, "calls", 0) + 1
        if self.calls == 5 and {once}:
            os._exit(3)"""))  # fmt: skip
    write("trap", "")
    assert run("estimator=./mine.py", "shards=2").code == 1
    assert store.runs() == []
    done = run("estimator=./mine.py", "shards=2")
    assert "shard 1 of 2" in done.err
    assert "shard 2 of 2" not in done.err
    assert [stored.trials for stored in store.runs()] == [4]


def test_an_experiment_gives_its_runs_in_order_and_raises_if_one_fails(store):
    found = run_experiment("table1", ["trials=2", "scenario.rounds=3", "estimator.cells=9,4"])
    assert [(run.experiment, result.settings["estimator"]["cells"]) for run, result in found] == [
        ("table1", 9),
        ("table1", 4),
    ]
    with pytest.raises(BinlocError, match="mine gives up"):
        run_experiment("table1", ["trials=2", "estimator=./mine.py", "estimator.fault=stop"])
