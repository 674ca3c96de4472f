"""Faults of the machine, the store and the terminal."""

import os
import resource
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import binloc
import binloc_conf
import binloc_plugins
from binloc._apps.tracking.store import Store

COMMAND = (sys.executable, "-m", "binloc")
TINY = ("run", "trials=2", "scenario.rounds=3")
ESCAPE = "\x1b]0;title\x07\x9b2J"


def follow(advice):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["bash", "-ec", advice.rpartition(" with: ")[2]], env=os.environ | {"PATH": path}, check=True)


def unprivileged(*arguments, cwd, **environment):
    """With no home. File modes do not bind root, so root first gives up the right to override them."""
    bound = ("setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override") if os.getuid() == 0 else ()
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "NUMBA_", "USER", "LOG"))}
    variables = kept | {"HOME": os.devnull} | environment
    done = subprocess.run([*bound, *COMMAND, *arguments], cwd=cwd, env=variables, capture_output=True, text=True)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def make_read_only(folder):
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o555)


@pytest.mark.slow
def test_a_read_only_install_with_no_home_runs_with_one_note(tmp_path):
    install, work = tmp_path / "install", tmp_path / "work"
    for package in (binloc, binloc_plugins, binloc_conf):
        shutil.copytree(package.__path__[0], install / package.__name__, ignore=shutil.ignore_patterns("__pycache__"))
    make_read_only(install)
    work.mkdir()
    done = unprivileged(*TINY, "planner=static", cwd=work, PYTHONPATH=str(install))
    assert (done.returncode, "rms_error" in done.stdout) == (0, True), done.stderr
    assert done.stderr.count("NUMBA_CACHE_DIR") == 1


@pytest.mark.slow
def test_a_read_only_store_is_refused_before_computing(tmp_path, empty_results):
    shutil.copytree(empty_results, tmp_path / "results")
    make_read_only(tmp_path)
    done = unprivileged("run", "trials=1000000", cwd=tmp_path)
    assert done.returncode == 2
    assert f"{tmp_path}/results/mlflow.db: attempt to write a readonly database" in done.stderr


@pytest.fixture
def full_disk():
    """No file of this process can grow beyond the given size."""
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    yield lambda size: resource.setrlimit(resource.RLIMIT_FSIZE, (usual[0] if size is None else size, usual[1]))
    resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize("mode", ["--run", "--multirun"])
def test_a_full_store_is_refused_before_computing(run, full_disk, mode):
    full_disk(1000)
    done = run(mode, "trials=1000000")
    full_disk(None)
    assert (done.code, "Make room" in done.err) == (2, True)


def test_if_the_disk_fills_during_a_run_its_metrics_are_printed(run, write, full_disk):
    filling = "resource.setrlimit(resource.RLIMIT_FSIZE, (1000, -1))\n        return binloc"
    write("mine.py", "import resource" + Path("mine.py").read_text().replace("return binloc", filling))
    done = run("estimator=mine.py", "time_limit=null")
    full_disk(None)
    assert (done.code, "rms_error" in done.out, "Nor could the result be kept" in done.err) == (1, True, True)


@pytest.mark.slow
def test_the_advice_for_a_deleted_experiment_works_as_printed(run, cli, store):
    from mlflow import MlflowClient

    run()
    MlflowClient(store.location.uri).delete_experiment(store.experiment_id)
    follow(cli("leaderboard").err)
    assert len(Store.open().runs()) == 1
    assert sorted(os.listdir()) == ["mine.py", "results"]


def test_another_schema_is_named_with_the_stores_address_and_left_alone(cli, empty_results):
    shutil.copytree(empty_results, "results")
    with closing(sqlite3.connect("results/mlflow.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '97727af70f4d'")
    before = Path("results/mlflow.db").read_bytes()
    done = cli(*TINY)
    assert (done.code, f"schema of {Path('results/mlflow.db').absolute()}" in done.err) == (2, True)
    assert Path("results/mlflow.db").read_bytes() == before


@pytest.mark.slow
@pytest.mark.parametrize("version", ["3.18.0", "3.10.0"])
def test_a_store_of_an_older_mlflow_opens_or_upgrades_as_advised(binloc_command, cli, repository, version):
    """The first is the oldest that binloc allows. The second has an older schema."""
    folder = Path(os.environ.get("BINLOC_TEST_MLFLOWS", "absent"), version)
    if not folder.is_dir():
        pytest.skip("set BINLOC_TEST_MLFLOWS to a folder of older MLflows, as .ci/run does")
    assert '"mlflow>=3.18,' in (repository / "pyproject.toml").read_text()
    older = {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))}
    run_id = binloc_command(*TINY, cwd=Path.cwd(), env=older, warm=False).stdout.split()[-1]
    if (done := cli("leaderboard")).code:
        before = Path("results/mlflow.db").read_bytes()
        follow(done.err)
        assert next(Path("results").glob("mlflow.db.before-*")).read_bytes() == before
    else:
        assert version == "3.18.0"
    assert "The numbers match" in binloc_command("reproduce", run_id, cwd=Path.cwd()).stdout


def test_terminal_escapes_are_shown_and_never_sent(run, cli, write):
    write("mine.py", Path("mine.py").read_text().replace('str = "none"', f"str = {ESCAPE!r}"))
    write("conf/estimator/odd.yaml", 'name: mine.py\nfault: "\\e[2J"')
    option = f"estimator.fault='x{ESCAPE}'"
    for done in (
        run("estimator=mine.py", option, f"label='{ESCAPE}'"),
        run("-m", "estimator=mine.py", option),
        run(f"estimator='{ESCAPE}.py'"),
        cli("list", "mine.py"),
        cli("list", "odd"),
    ):
        assert "\\x1b" in done.out + done.err
        assert not set("\x1b\x07\x9b") & set(done.out + done.err)
