import json
import shutil
import textwrap

import pytest

pytestmark = pytest.mark.slow

PYPROJECT = """
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"
[project]
name = "{name}"
version = "1.2.3"
[project.entry-points.binloc]
plugin = "{module}"
"""

GUESS = """
import binloc

class Guess(binloc.Estimator):
    name = "{name}"

    def update(self, readings):
        return binloc.Belief(self.problem.prior.mean, self.problem.prior.covariance)

@binloc.hookimpl
def {hook}():
    return [Guess]
"""


@pytest.fixture(autouse=True)
def quick_commands(user, warm_program):
    user.programs["binloc"] = warm_program


def guess(name, hook="binloc_estimators"):
    return GUESS.format(name=name, hook=hook)


def package(folder, name, source, files=()):
    module = name.replace("-", "_")
    texts = {"pyproject.toml": PYPROJECT.format(name=name, module=module), f"{module}/__init__.py": source}
    for path, text in (texts | {f"{module}/{path}": text for path, text in dict(files).items()}).items():
        (folder / name / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / name / path).write_text(textwrap.dedent(text))
    return folder / name


@pytest.mark.parametrize(
    ("kind", "setting"), [("estimator", "points=300"), ("planner", "radius=6"), ("model", "reach=11")]
)
def test_a_new_plugin_reaches_the_leaderboard_with_no_edits(user, kind, setting):
    name = f"my_{kind}"
    user.run("binloc", "new-plugin", name, "--kind", kind)
    user.install(f"./{name}")
    assert f"{kind} {name} keeps the contracts" in user.run("binloc", "check", name).stdout
    assert "2 passed" in user.run("python", "-m", "pytest", name).stdout
    user.run("binloc", "run", f"{kind}={name}", f"{kind}.{setting}", "trials=10")
    (row,) = user.leaderboard()
    assert name in json.dumps(row)
    assert row["failed_share"] == 0
    assert row["median_error"] < 10
    refused = user.run("binloc", "run", f"{kind}={name}", f"{kind}.{setting.replace('=', '=-')}", check=False)
    assert refused.returncode != 0
    assert f"{setting.split('=')[0]} must be" in refused.stderr


def test_a_world_of_under_60_lines_is_installed_checked_swept_and_ranked_by_its_own_metric(user):
    user.run("binloc", "new-plugin", "my_world", "--kind", "world")
    assert sum(len(path.read_text().splitlines()) for path in (user.folder / "my_world/src").rglob("*.py")) < 60
    user.install("./my_world")
    assert "world my_world keeps the contracts" in user.run("binloc", "check", "my_world").stdout
    assert "2 passed" in user.run("python", "-m", "pytest", "my_world").stdout

    sweep = ("scenario=my_world", "scenario.reach=4", "planner=static,infotaxis,random_walk", "trials=20")
    user.run("binloc", "run", "-m", *sweep)
    rows = user.leaderboard()
    assert {(row["scenario"], row["ranked_by"], row["failed_share"]) for row in rows} == {("my_world", "steps", 0)}
    assert [row["planner"] for row in rows] == ["infotaxis", "random_walk", "static"]
    assert rows[0]["steps"] < rows[1]["steps"] < rows[2]["steps"] <= 200
    assert rows[1]["rms_error"] < rows[0]["rms_error"], "by error, the order would differ"


def test_a_new_fusion_rule_is_installed_checked_swept_and_ranked(user):
    user.run("binloc", "new-plugin", "my_rule", "--kind", "fusion")
    user.install("./my_rule")
    assert "fusion my_rule keeps the contracts" in user.run("binloc", "check", "my_rule").stdout
    assert "2 passed" in user.run("python", "-m", "pytest", "my_rule").stdout
    assert "binloc run scenario=no_centre fusion=my_rule" in (user.folder / "my_rule/README.md").read_text()

    user.run("binloc", "run", "-m", "scenario=no_centre", "fusion=none,my_rule", "trials=10")
    mine, alone = user.leaderboard()
    assert (mine["fusion"], alone["fusion"], mine["failed_share"]) == ("my_rule", "none", 0)
    assert mine["bytes_sent"] > alone["bytes_sent"] == 0


def test_a_new_plugin_gives_the_same_numbers_in_launcher_workers(user):
    user.run("binloc", "new-plugin", "mine")
    user.install("./mine")
    errors = []
    for launcher in ("basic", "joblib", "submitit_local"):
        sweep = ("estimator=mine", "estimator.points=50,100", "trials=3", f"hydra/launcher={launcher}")
        user.run("binloc", "run", "-m", *sweep)
        errors.append([row["rms_error"] for row in user.leaderboard()])
        shutil.rmtree(user.folder / "results")
    assert len(set(errors[0])) == 2
    assert errors[0] == errors[1] == errors[2]


def test_broken_plugins_are_reported_by_package_and_stop_nothing_else(user):
    sources = {
        "fails-to-import": "import a_library_that_is_missing",
        "exits-on-import": "raise SystemExit(3)",
        "misspelt-hook": guess("unheard", hook="binloc_estimatrs"),
        "first-twin": guess("twin"),
        "second-twin": guess("twin"),
        "name-thief": guess("grid_bayes"),
        "sound-plugin": guess("sound"),
    }
    user.install(*(package(user.folder, name, source) for name, source in sources.items()))

    listing = user.run("binloc", "list")
    assert "sound" in listing.stdout
    sweep = user.run("binloc", "run", "-m", "estimator=sound,grid_bayes", "trials=10")
    for output in (listing.stdout + listing.stderr, sweep.stderr, user.run("binloc", "check", "sound").stderr):
        for words in [
            ("fails-to-import", "a_library_that_is_missing"),
            ("exits-on-import", "SystemExit"),
            ("misspelt-hook", "binloc_estimatrs"),
            ("first-twin", "second-twin"),
            ("name-thief", "grid_bayes"),
        ]:
            assert any(all(word in line for word in words) for line in output.splitlines()), (words, output)
        assert "sound-plugin was skipped" not in output

    errors = {row["estimator"]: row["median_error"] for row in user.leaderboard()}
    assert errors["grid_bayes"] < 3 < 15 < errors["sound"], "the built-in keeps its name"
    for command in (("run", "estimator=twin"), ("check", "twin")):
        refused = user.run("binloc", *command, check=False)
        assert refused.returncode != 0
        assert "first-twin and second-twin" in refused.stderr.splitlines()[-1]


def test_a_package_ships_scenarios_experiments_and_metrics(user):
    source = """
        from pathlib import Path
        import binloc

        @binloc.hookimpl
        def binloc_config_folders():
            return [Path(__file__).parent]

        @binloc.hookimpl
        def binloc_metrics():
            return {"trials_squared": lambda result: len(result.trials["error"]) ** 2}
    """
    experiment = "overrides:\n- scenario=brief\n- trials=7\n- planner=static,map_seeking\n"
    files = {"scenario/brief.yaml": "extends: paper\nrounds: 20\n", "experiment/duel.yaml": experiment}
    user.install(package(user.folder, "lab-extras", source, files))
    user.run("binloc", "run", "-m", "experiment=duel")
    rows = user.leaderboard()
    assert {(row["scenario"], row["planner"]) for row in rows} == {("brief", "static"), ("brief", "map_seeking")}
    assert [row["trials_squared"] for row in rows] == [49, 49]


def test_the_stone_soup_example_installs_agrees_with_sir_and_ranks(user, repository):
    example = shutil.copytree(repository / "examples" / "stonesoup_plugin", user.folder / "example")
    user.install(example)
    assert "4 passed" in user.run("python", "-m", "pytest", example / "tests").stdout
    user.run("binloc", "run", "-m", "estimator=stonesoup_pf,sir", "trials=3")
    assert {row["estimator"]: row["failed_share"] for row in user.leaderboard()} == {"stonesoup_pf": 0, "sir": 0}
