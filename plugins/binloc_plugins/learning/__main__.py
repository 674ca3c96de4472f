"""Learn a value network for the planner lookahead. Run it again to go on from where it stopped."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

import binloc
from binloc_plugins.learning.learner import Learner, untrained
from binloc_plugins.planners._value_network import ValueNetwork, task_of

_LESSONS_PER_LINE = 10


def learn(scenario: str, path: Path, lessons: int, seed: int) -> None:
    if lessons < 1 or not 0 <= seed < 2**63:
        raise binloc.BinlocError("--lessons must be at least 1, and --seed from 0 to below 2**63.")
    problem = binloc.Episode(scenario).problem
    network = ValueNetwork.read(path) if path.exists() else untrained(problem, seed)
    if (network.task, network.seed) != (task_of(problem), seed):
        raise binloc.BinlocError(f"{path} holds a network for {network.task}, seed {network.seed}. Name another file.")
    learner = Learner(problem, network)
    while network.lessons < lessons:
        with threadpool_limits(1):  # The products are small, and their rounding would depend on the number of threads.
            expected = learner.learn(out_of=lessons)
        network.write(path)
        if network.lessons % _LESSONS_PER_LINE == 0:
            print(f"Lesson {network.lessons} of {lessons}: it expects {expected:.1f} steps in a search.", flush=True)
    print(f"{path} has learned {network.lessons} lessons. Use it with: planner=lookahead planner.network={path}")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m binloc_plugins.learning", description=__doc__)
    parser.add_argument("scenario", help="the name or YAML file of a search on a lattice")
    parser.add_argument("path", type=Path, help="the network's file, which is written after every lesson")
    parser.add_argument("--lessons", type=int, default=200, help="each is 20,480 imagined steps (default: 200)")
    parser.add_argument("--seed", type=int, default=0, help="decides the first weights and the practice (default: 0)")
    try:
        learn(**vars(parser.parse_args(arguments)))
    except (binloc.BinlocError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("Stopped. Run the same command to go on.")


if __name__ == "__main__":
    main()
