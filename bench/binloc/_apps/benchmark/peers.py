"""The same filtering job in `sir`, Stone Soup and `particles`."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from binloc._apps.api import create
from binloc._apps.benchmark.measurements import SEED, Section, Settings, cpu_seconds, recorded_trials
from binloc._core.contracts import Array, BinlocError, Readings
from binloc._play.catalogue import load_scenario
from binloc._play.searcher import Searcher
from binloc._play.streams import Streams

PEERS = {"stonesoup": "stonesoup==1.9.1", "particles": "particles==0.4"}
_PARTICLES = 900
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class Mode(NamedTuple):
    ess_share: float
    steps_a_round: int


# sir's default, and the peers' default with a round's four readings as one step, which suits them best.
MODES = {"every reading": Mode(1.0, 4), "ESS below half": Mode(0.5, 1)}


def python_in(folder: Path) -> Path:
    return folder.absolute() / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install_peers(folder: Path) -> None:
    """Build the peers' own environment, because `particles` needs a NumPy below 2 and binloc one above."""
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())) and not (folder / ".peers").exists():
        raise BinlocError(f"{folder} already holds something else. Name a new folder for the peers' environment.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / ".peers").touch()
        subprocess.run([sys.executable, "-m", "venv", folder], check=True, stdout=subprocess.DEVNULL)
        subprocess.run([python_in(folder), "-m", "pip", "install", "--quiet", *PEERS.values()], check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise BinlocError(f"Cannot install the peers in {folder}: {error}") from None


def measure(settings: Settings, modes: dict[str, Mode] = MODES) -> Section:
    shared, trials = settings.trials(10), settings.trials(500)
    sources, rounds = recorded_trials(trials)
    section = Section(f"Filtering 1,000 recorded readings with {_PARTICLES} particles, CPU time on one core")
    replies = {}
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder, "job.npz")
        _write_job(job, rounds, shared, list(modes.values()))
        for peer in PEERS:
            try:
                replies[peer] = _run_peer(peer, job, settings.peers)
            except BinlocError as error:
                section.notes.append(f"Skipped {peer}: {error}")

    for index, (resampling, mode) in enumerate(modes.items()):
        _sir(rounds[:2], mode)
        seconds, means = cpu_seconds(partial(_sir, rounds, mode), repeats=2)
        timed = {"binloc sir": (seconds, means)}
        for peer, reply in replies.items():
            result = reply["results"][index]
            timed[f"{peer} {reply['version']}"] = (result["seconds"], np.array(result["means"]))
        fastest_peer = min((reply["results"][index]["seconds"] / shared for reply in replies.values()), default=None)
        section.rows += [
            {
                "resampling": resampling,
                "program": program,
                "trials": len(own),
                "ms_per_trial": 1e3 * spent / len(own),
                "speedup": fastest_peer and fastest_peer * len(own) / spent,
                "median_error_m": float(np.median(np.linalg.norm(own[:shared] - sources[:shared], axis=1))),
                "median_gap_m": float(np.median(np.linalg.norm(own[:shared] - means[:shared], axis=1))),
            }
            for program, (spent, own) in timed.items()
        ]
    section.notes.append(
        f"Speedup is over the fastest peer that ran. Error, and gap from sir: on the first {shared} trials."
    )
    return section


def _sir(rounds: list[Readings], mode: Mode) -> Array:
    method = create("estimator", "sir", particles=_PARTICLES, ess_threshold=mode.ess_share)
    searcher = Searcher(load_scenario("paper").problem(), method, trial=range(len(rounds[0])), seed=SEED)
    for readings in rounds:
        belief = searcher.update(readings)
    return belief.mean


def _write_job(path: Path, rounds: list[Readings], trials: int, modes: Sequence[Mode]) -> None:
    """The peers start from the particles that `sir` draws."""
    prior = load_scenario("paper").problem().prior
    np.savez(
        path,
        points=[prior.sample(rng, _PARTICLES) for rng in Streams(SEED, range(trials), "estimator")],
        position=np.stack([readings.position[:trials] for readings in rounds], axis=1),
        detected=np.stack([readings.detected[:trials] for readings in rounds], axis=1),
        modes=np.array(modes),
    )


def _run_peer(peer: str, job: Path, python: Path | None) -> Any:
    command = [python or Path(sys.executable), Path(__file__).with_name("peer_filters.py"), peer, job]
    try:
        done = subprocess.run(list(map(str, command)), env=os.environ | _ONE_THREAD, capture_output=True, text=True)
    except OSError as error:
        raise BinlocError(f"cannot run {python}: {error.strerror}.") from None
    if any(f"No module named '{name}'" in done.stderr for name in (peer, "numpy", "scipy")):
        raise BinlocError("it is not installed. Add --install-peers DIR once, and --peers DIR after that.")
    if done.returncode:
        raise BinlocError(f"it failed with {(done.stderr.strip().splitlines() or ['no message'])[-1]}")
    return json.loads(done.stdout.splitlines()[-1])
