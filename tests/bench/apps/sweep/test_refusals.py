from pathlib import Path

import pytest

MODEL = """
import numpy as np
import binloc

class Wild(binloc.DetectionModel):
    def probability(self, source, sensors):
        return np.full((source - sensors.position).shape[:-1], {})
"""


def assert_refused(done, expected):
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1), done.err
    assert expected in done.err
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ("estimator=grid_bays", "Did you mean grid_bayes? Choose from:"),
        ("estimator.cels=3", "Choose from: cells,"),
        ("estimater=sir", "Did you mean estimator?"),
        ("scenario=papr", "Did you mean paper?"),
        ("scenario.agent=3", "Did you mean agents?"),
        ("model=fris", "Did you mean friis?"),
        ("model.pwer=3", "Did you mean power?"),
        ("experiment=table", "Did you mean table1?"),
        ("trials=0", "trials must be a whole number at least 1"),
        ("trials.x=1", "trials must be a whole number"),
        ("time_limit=-1", "above 0"),
        ("shards=0", "at least 1"),
        ("scenario.model.noise=-1", "noise must be a finite number above 0"),
        ("estimator.cells=100000", "GB for one trial"),
        ("estimator=null", "Choose from:"),
        ("estimator=./absent.py", "Cannot read the plugin file"),
        ("planner=./mine.py", "exactly one planner"),
        ("estimator=./mine.py estimator.fault=refuse", "mine needs a calm day"),
        ("paper", "Write KEY=VALUE"),
        ("~seed=0", "Give it a value"),
        ("seed=${nowhere}", "nowhere"),
        ("seed=1,2", "Add -m"),
        ("-m estimator=grid_bayes,sor", "Unknown estimator 'sor'"),
        ("-m estimator=grid_bayes,./mine.py estimator.cels=3", "Did you mean cells?"),
        ("-m estimator.cells=10,0", "at least 1"),
        ("-m planner=glob(zz*)", "matches nothing"),
        ("-m seed=range(1000000000)", "more than 100,000 jobs"),
        ("-m estimator.cells=interval(1,9)", "hydra/sweeper=optuna"),
        ("--cfg job estimator=sor", "Unknown estimator 'sor'"),
        ("--cfg job estimator.cels=3", "Did you mean cells?"),
        ("--resolve", "Add --cfg job"),
        ("--config-dir absent", "does not exist"),
        ("--config-name absent", "Cannot find primary config 'absent'"),
        ("--experimental-rerun config.pickle", "binloc reproduce"),
        ("--run experiment=table1", "ask for one job"),
        ("-m hydra.run.dir=out", "hydra.sweep.dir"),
        ("-m hydra.sweep.subdir=a,b", "Sweeping over Hydra's configuration"),
        ("-m experiment_name=a,b", "share one experiment_name"),
        ("~estimator", "Unknown estimator"),
        ("tags=[a,b]", "tags must be a mapping"),
        ("tags.binloc.kind=ranked", "is refused"),
        ("trial=-1", "at least 0"),
        ("-m hydra/launcher=jolib", "Did you mean joblib?"),
        ("-m hydra/launcher=joblib hydra.launcher.jobs=2", "hydra.launcher.jobs"),
    ],
)
def test_bad_input_gets_one_line_before_a_store_is_made(cli, overrides, expected):
    assert_refused(cli("run", *overrides.split()), expected)


@pytest.mark.parametrize("value", ["1.5", "np.nan"])
@pytest.mark.parametrize("key", ["model", "scenario.model"])
def test_a_model_that_gives_no_probability_is_refused(cli, write, key, value):
    write("wild.py", MODEL.format(value))
    assert_refused(cli("run", f"{key}=wild.py"), "wild")


@pytest.mark.parametrize(
    ("name", "expected"),
    [("<script>alert(1)</script>", "is refused"), ("=1+1", "is refused"), ("grid_bayes", "Rename")],
)
def test_a_method_cannot_take_an_unsafe_name_or_a_built_ins(cli, write, name, expected):
    write("odd.py", Path("mine.py").read_text().replace("    fault: str", f"    name = {name!r}\n    fault: str"))
    assert_refused(cli("run", "estimator=odd.py"), expected)


@pytest.mark.parametrize(
    ("text", "expected"), [("job: []", "Did you mean jobs?"), ("jobs: [{estimator: sir}]", "must be a list of lines")]
)
def test_a_malformed_experiment_is_explained(cli, write, text, expected):
    write("bad.yaml", text)
    assert_refused(cli("run", "experiment=bad.yaml"), expected)
