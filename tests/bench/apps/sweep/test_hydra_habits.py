"""What Hydra's own documentation teaches, through the command line."""

import os
import subprocess
import sys
from pathlib import Path

import hydra
import numpy as np
import pytest
import yaml

import binloc

pytestmark = pytest.mark.slow

EXPERIMENT = """
    # @package _global_
    defaults:
      - override /estimator: fine
      - override /planner: static
      - override /hydra/launcher: basic
    seed: 4
    scenario:
      agents: 3
      model: {name: log_distance}
    hydra:
      sweeper:
        params:
          estimator.cells: 5,6
"""
CALLBACK = """
    from hydra.experimental.callback import Callback

    class Diary(Callback):
        pass

    for event in ("run_start", "run_end", "multirun_start", "multirun_end", "job_start", "job_end"):
        setattr(Diary, f"on_{event}", lambda self, config, event=event, **_: print(event, file=open("diary", "a")))
"""


@pytest.fixture
def fine(write):
    write("conf/estimator/fine.yaml", "name: grid_bayes\ncells: 60")


@pytest.fixture
def shown(cli):
    def config(*arguments):
        done = cli("run", *arguments)
        assert done.code == 0, done.err
        return yaml.safe_load(done.out)

    return config


@pytest.mark.parametrize(
    ("kind", "text", "option", "value"),
    [
        ("planner", "name: map_seeking\nradius: ${scenario.agents}", "radius", 4),
        ("model", "name: friis\npower: 5", "power", 5),
        ("estimator", "defaults: [fine]", "cells", 60),
    ],
)
def test_a_file_in_a_group_is_a_labelled_option(run, store, write, fine, kind, text, option, value):
    write(f"conf/{kind}/own.yaml", text)
    assert run(f"{kind}=own").code == 0
    (stored,) = store.runs()
    assert (stored.settings[kind][option], stored.labels) == (value, {kind: "own"})


@pytest.mark.parametrize("choice", ["+experiment=usual", "experiment=usual"])
def test_an_experiment_in_hydras_form_chooses_sets_and_sweeps(run, store, write, fine, choice):
    write("conf/experiment/usual.yaml", EXPERIMENT)
    assert run(choice, "scenario.agents=2").code == 0
    second, first = store.runs()
    assert [stored.settings["estimator"]["cells"] for stored in (first, second)] == [5, 6]
    scenario = first.settings["scenario"]
    assert (first.settings["seed"], scenario["agents"], scenario["model"]["name"]) == (4, 2, "log_distance")
    assert (first.settings["planner"]["name"], first.labels, first.experiment) == (
        "static",
        {"estimator": "fine"},
        "usual",
    )


def test_a_config_dir_adds_options_and_a_root_config(shown, write):
    write("elsewhere/scenario/duo.yaml", "extends: paper\nagents: 2")
    write("elsewhere/size/small.yaml", "# @package _global_\ntrials: 3")
    write("elsewhere/mine.yaml", "defaults: [binloc, _self_, {override scenario: duo}]\nseed: 9")
    config = shown("--config-dir", "elsewhere", "--config-name", "mine", "+size=small", "--cfg", "job")
    assert (config["scenario"]["agents"], config["seed"], config["trials"]) == (2, 9, 3)


def test_cfg_shows_hydras_part_a_package_and_resolved_values(shown):
    assert shown("--cfg", "all").keys() >= {"hydra", "estimator"}
    assert shown("--cfg", "hydra", "hydra/launcher=joblib")["hydra"]["launcher"]["n_jobs"] == -1
    job = ("--cfg", "job", "--package", "estimator", "+size=12", "estimator.cells=${size}")
    assert (shown(*job)["cells"], shown(*job, "--resolve")["cells"]) == ("${size}", 12)


def test_a_deleted_key_falls_back_on_the_methods_default(run, store, fine):
    assert run("estimator=fine", "~estimator.cells", "~planner").code == 0
    (stored,) = store.runs()
    assert (stored.settings["estimator"]["cells"], stored.settings["planner"]) == (30, {"name": "none"})


def test_interpolation_reaches_the_environment_and_hydras_own_values(run, store, monkeypatch):
    monkeypatch.setenv("CELLS", "7")
    label = "label=${hydra:runtime.choices.planner}"
    assert run("-m", "estimator.cells=${oc.env:CELLS}", label, "planner=static,lawnmower").code == 0
    found = {(stored.settings["estimator"]["cells"], stored.labels["run"]) for stored in store.runs()}
    assert found == {(7, "static"), (7, "lawnmower")}


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [("--info", "Config search path"), ("--info defaults estimator=sir", "estimator/sir"), ("--hydra-help", "joblib")],
)
def test_hydra_explains_itself(cli, arguments, expected):
    done = cli("run", *arguments.split())
    assert (done.code, expected in done.out) == (0, True), done.err


@pytest.mark.parametrize(
    ("line", "expected"),
    [("run estimator=fin", "estimator=fine"), ("run estimator=sir estimator.part", "estimator.particles="), ("li", "")],
)
def test_completion_offers_choices_and_keys(cli, fine, monkeypatch, line, expected):
    monkeypatch.setenv("COMP_LINE", f"binloc {line}")
    assert cli("-sc", "query=bash").out.strip() == expected


def test_completion_installs_in_bash(write):
    script = """eval "$(binloc run -sc install=bash)"; COMP_LINE='binloc run planner=lawn' COMP_CWORD=2
        hydra_bash_completion; complete -p binloc; echo "${COMPREPLY[@]}" """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(["bash", "-c", script], env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.stdout.split()[-3:] == ["binloc", "planner=lawnmower", "planner=lawnmower_tuned"], done.stderr


@pytest.mark.parametrize(
    ("mode", "events"),
    [
        ("--run", "run_start job_start job_end run_end"),
        ("--multirun", "multirun_start job_start job_end multirun_end"),
    ],
)
def test_callbacks_fire(run, write, monkeypatch, mode, events):
    write("diaries.py", CALLBACK)
    monkeypatch.syspath_prepend(".")
    assert run(mode, "+hydra.callbacks.diary._target_=diaries.Diary").code == 0
    assert Path("diary").read_text().split() == events.split()


def test_a_runs_folder_holds_its_config_from_which_it_runs_again(run, cli, store, fine):
    assert run("hydra.run.dir=out/${estimator.name}", "estimator=fine", "seed=2").code == 0
    folder = Path("out/grid_bayes")
    assert {path.name for path in folder.iterdir()} == {".hydra", "binloc.log"}
    assert "seed=2" in yaml.safe_load((folder / ".hydra/overrides.yaml").read_text())
    assert cli("run", "--config-dir", folder / ".hydra", "--config-name", "config").code == 0
    again, first = store.runs()
    assert again.fingerprint == first.fingerprint


def test_a_sweep_has_a_folder_for_each_job_in_which_it_can_work(run, write):
    touching = "open(f'{os.environ[\"MARK\"]}', 'w').close()\n        return binloc"
    write("mine.py", Path("mine.py").read_text().replace("return binloc", touching))
    job = ("hydra.job.chdir=true", "+hydra.job.env_set.MARK=here", "estimator=mine.py")
    naming = (
        "hydra.sweep.subdir=${hydra.job.override_dirname}",
        "hydra.job.config.override_dirname.exclude_keys=[trials,scenario.rounds,estimator]",
    )
    assert run("-m", "hydra.sweep.dir=many", *naming, *job, "seed=1,2").code == 0
    assert sorted(os.listdir("many")) == ["multirun.yaml", "seed=1", "seed=2"]
    assert sorted(os.listdir("many/seed=2")) == [".hydra", "binloc.log", "here"]
    assert yaml.safe_load(Path("many/seed=2/.hydra/config.yaml").read_text())["seed"] == 2


def test_the_mode_can_be_a_setting(run, store):
    assert run("hydra.mode=MULTIRUN", "seed=1,2").code == 0
    assert len(store.runs()) == 2


@pytest.mark.parametrize("choice", ["scenario={}", "scenario.world={}"])
def test_a_world_plugin_is_a_scenario(shown, choice):
    assert shown("--cfg", "job", choice.format("replay"))["scenario"]["world"] == "replay"


def test_compose_in_a_notebook_gives_a_config_that_runs_and_logs(store, write, fine):
    overrides = ["estimator=fine", "scenario=lossy_link", "scenario.rounds=5", "+model.power=2", "trials=9", "label=nb"]
    with hydra.initialize_config_module("binloc_conf", version_base="1.3"):
        config, sweep = hydra.compose("config", overrides), hydra.compose("config", ["+experiment=table1"])
    result = binloc.run(config, trials=3)
    model = {"name": "friis", "power": 2}
    expected = binloc.run(binloc.load_scenario("lossy_link", rounds=5), "fine", model=model, trials=3)
    assert np.array_equal(result.trials["error"], expected.trials["error"])
    assert store.get(result.log()).labels == {"estimator": "fine", "run": "nb"}
    with pytest.raises(binloc.BinlocError, match="is a sweep"):
        binloc.run(sweep)


def test_another_hydra_application_sees_none_of_binlocs_groups(write):
    write("app/config.yaml", "estimator: 1")
    with hydra.initialize_config_dir(str(Path("app").absolute()), version_base="1.3"):
        assert hydra.compose("config", ["estimator=sir"]).estimator == "sir"
