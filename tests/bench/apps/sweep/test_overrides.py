import pytest
import yaml

from binloc import BinlocError
from binloc._apps.sweep.sweep import setup_from_overrides

pytestmark = pytest.mark.slow


@pytest.fixture
def configs(cli):
    def composed(*overrides):
        done = cli("run", "--cfg", "job", *overrides)
        assert done.code == 0, done.err
        return list(yaml.safe_load_all(done.out))

    return composed


def pairs(configs):
    return [(config["estimator"]["name"], config["planner"]["name"]) for config in configs]


def test_the_default_job_is_the_papers(configs):
    (config,) = configs()
    assert (config["scenario"]["name"], config["trials"], config["time_limit"]) == ("paper", 1000, 300)
    assert pairs([config]) == [("grid_bayes", "d_optimal")]
    assert config["estimator"]["cells"] == 30


def test_keys_that_no_file_names_need_no_plus():
    setup = setup_from_overrides(["scenario.speed_limit=3", "scenario.model.noise=1e-3", "scenario.assumed.power=5"])
    assert (setup.world.speed_limit, setup.world.true_model.noise, setup.world.true_model.power) == (
        3,
        1e-3,
        1,
    )
    assert (setup.model.noise, setup.model.power) == (1e-3, 5)


def test_a_model_option_alone_changes_what_the_team_knows_and_not_the_truth():
    setup = setup_from_overrides(["scenario.model.altitude=12", "model.power=5"])
    assert (setup.model.name, setup.model.power, setup.model.altitude) == ("friis", 5, 12)
    assert setup.world.true_model.power == 1


@pytest.mark.parametrize(
    "choice", ["scenario.model=log_distance", "scenario.model.name=log_distance", "scenario.model={name:log_distance}"]
)
def test_another_true_model_discards_the_options_of_the_earlier_one(choice):
    model = setup_from_overrides(["scenario.model.exponent=2.5", choice]).world.true_model
    assert (model.name, model.exponent) == ("log_distance", 2.5)


def test_a_model_file_is_a_true_or_an_assumed_model_whose_options_can_change(write):
    write("fit.json", '{"format": 1, "model": {"name": "log_distance", "exponent": 2.2}}')
    true = setup_from_overrides(["scenario.model=fit.json", "scenario.model.margin=25"]).world.true_model
    assert (true.name, true.exponent, true.margin) == ("log_distance", 2.2, 25)
    setup = setup_from_overrides(["model=fit.json", "model.margin=25"])
    assert (setup.model.exponent, setup.model.margin, setup.world.true_model.name) == (2.2, 25, "friis")


def test_lists_plus_signs_and_interpolation_work_as_in_hydra():
    setup = setup_from_overrides(["+scenario.area.x=[-60,60]", "++seed=7", "estimator.cells=${seed}"])
    assert (setup.world.area, setup.estimator.cells) == ({"x": [-60, 60], "y": [-50, 50]}, 7)


@pytest.mark.parametrize(
    "name", ["${oc.env:HOME}", "${", "a\\${b}", "o'brien", "<script>alert(1)</script>", "=1+1", "???", "2024", "café"]
)
def test_a_name_stays_text_from_the_command_line_and_from_a_file(write, name):
    write("odd.yaml", yaml.safe_dump({"extends": "paper", "name": name}))
    assert setup_from_overrides([f"scenario.name={name}"]).world.name == name
    assert setup_from_overrides(["scenario=odd.yaml"]).world.name == name


def test_one_file_adds_a_scenario_and_a_broken_neighbour_stops_nothing(write):
    write("scenario/duo's.yaml", "extends: paper\nagents: 2")
    write("scenario/broken.yaml", "agents: [")
    assert setup_from_overrides(["scenario=duo's"]).world.agents == 2
    assert setup_from_overrides(["scenario=scenario/duo's.yaml", "scenario.rounds=3"]).world.rounds == 3
    with pytest.raises(BinlocError, match=r"broken\.yaml"):
        setup_from_overrides(["scenario=broken"])


def test_ranges_and_globs_sweep(configs):
    found = configs("-m", "planner=glob([stati*,map_seek*],exclude=*_tuned)", "seed=range(2)")
    assert [(config["planner"]["name"], config["seed"]) for config in found] == [
        ("map_seeking", 0),
        ("map_seeking", 1),
        ("static", 0),
        ("static", 1),
    ]


def test_table1_has_the_papers_five_grids_and_baselines_twelve_pairs(configs):
    assert [config["estimator"]["cells"] for config in configs("experiment=table1")] == [10, 20, 30, 40, 50]
    assert len(set(pairs(configs("experiment=baselines")))) == 12


def test_an_experiment_lists_pairs_with_their_own_options_and_the_command_line_wins(write, configs):
    write(
        "experiment/two.yaml",
        """
        overrides: [trials=7, "seed=1,2"]
        jobs:
          - estimator=grid_bayes estimator.cells=5 planner=static scenario.name='a b=c'
          - estimator=./mine.py estimator.x=3 trials=9
        """,
    )
    found = configs("experiment=two")
    assert pairs(found) == [("grid_bayes", "static"), ("./mine.py", "d_optimal")] * 2
    assert [(config["trials"], config["seed"]) for config in found] == [(7, 1), (9, 1), (7, 2), (9, 2)]
    assert found[0]["scenario"]["name"] == "a b=c"
    typed = configs("experiment=two", "seed=5", "trials=2", "estimator=grid_bayes")
    assert [(c["trials"], c["seed"], c["estimator"]["cells"]) for c in typed] == [(2, 5, 5), (2, 5, 30)]


def test_in_a_sweep_over_methods_an_option_goes_to_those_that_have_it(cli):
    done = cli("run", "--cfg", "job", "-m", "estimator=grid_bayes,./mine.py", "estimator.cells=5,6")
    assert [config["estimator"].get("cells") for config in yaml.safe_load_all(done.out)] == [5, 6, None]
    assert "estimator.cells is not an option of ./mine.py" in done.err
