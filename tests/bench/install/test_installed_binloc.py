import json
import subprocess
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

WHERE = """
from importlib.util import find_spec
print(*[name for name in ("bench", "plugins", "conf") if find_spec(name)])
for name in ("binloc", "binloc_plugins", "binloc_conf"):
    print(find_spec(name).origin)
"""


def assert_works_in_an_empty_folder(environment):
    taken, *origins = environment.run("python", "-c", WHERE).stdout.splitlines()
    assert taken == ""
    assert [Path(origin).parent.parent for origin in origins] == [environment.packages] * 3
    assert list(environment.folder.iterdir()) == []
    environment.run("binloc", "run", "trials=20")
    (row,) = environment.leaderboard()
    assert (row["scenario"], row["estimator"], row["planner"], row["trials"]) == (
        "paper",
        "grid_bayes",
        "d_optimal",
        20,
    )
    assert row["failed_share"] == 0
    # A 30-cell grid cannot do much better than spacing / sqrt(6) = 1.36 m.
    assert 0.7 < row["median_error"] < 2.5


def test_the_wheel_holds_its_packages_and_every_config(wheel, repository):
    names = set(zipfile.ZipFile(wheel).namelist())
    roots = {name.split("/")[0] for name in names if ".dist-info/" not in name}
    assert roots == {"binloc", "binloc_plugins", "binloc_conf", "binloc_published", "hydra_plugins"}
    configs = {path.relative_to(repository / "conf").as_posix() for path in (repository / "conf").rglob("*.yaml")}
    assert "binloc_conf/scenario/paper.yaml" in configs
    assert configs | {"binloc/py.typed"} <= names


def test_installed_from_a_wheel_it_runs_and_ranks(user):
    assert_works_in_an_empty_folder(user)


def test_installed_from_a_wheel_it_ranks_a_newcomer_among_the_published_runs(user):
    arguments = ("--scenario", "sensor_field", "--trials", 20, "--format", "json")
    (place,) = json.loads(user.run("binloc", "rank", "prior_mean", *arguments).stdout)["scenarios"]
    assert (place["place"], place["baseline_reproduces"]) == (place["of"], True)
    assert place["of"] > 5
    assert (user.folder / "results" / "rank.html").is_file()


def test_installed_from_a_git_url_it_has_its_methods_and_results(new_environment, repository):
    if subprocess.run(["git", "-C", repository, "rev-parse"], capture_output=True).returncode:
        pytest.skip("this copy of binloc is not a git checkout")
    environment = new_environment()
    environment.install(f"git+{repository.as_uri()}")
    assert "paper: 1,000 trials" in environment.run("binloc", "leaderboard", "--published").stdout
    assert "grid_bayes" in environment.run("binloc", "list").stdout
