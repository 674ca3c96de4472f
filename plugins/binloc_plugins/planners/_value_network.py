"""The learned estimate of how many steps a search has left."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self
from zipfile import BadZipFile

import numpy as np

from binloc import Array, BinlocError, Problem
from binloc_plugins._lattice import Lattice, hit_chances
from binloc_plugins.planners._view_kernels import LANES, successors

# Stored weights mean something only with these knots and the inputs of `_view_kernels`. To change those, raise it.
NETWORK_FORMAT = 1
# Offsets of the source from the agent, in cells. Most of a belief lies upwind, towards -x.
X_KNOTS = (-70, -50, -36, -26, -19, -14, -10, -7, -5, -3, -2, -1, 0, 1, 2, 3, 5, 9, 18, 45)
Y_KNOTS = (-32, -18, -11, -7, -4, -2, -1, 0, 1, 2, 4, 7, 11, 18, 32)
INPUTS = len(X_KNOTS) * len(Y_KNOTS) + 3
LEARNING_COMMAND = "python -m binloc_plugins.learning SCENARIO FILE.npz"


@dataclass
class ValueNetwork:
    """A network as it is stored: the task that it is for, its weights, and the seed and lessons that made it."""

    task: str
    layers: list[Array]
    seed: int
    lessons: int

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            with path.open("rb") as file, np.load(file) as held:
                if (version := int(held["format"])) > NETWORK_FORMAT:
                    raise BinlocError(
                        f"{path} has network format {version}, newer than this binloc reads. Upgrade binloc."
                    )
                layers = [held[name].astype(np.float32) for name in sorted(held) if name.startswith("layer")]
                if not np.isfinite(activations(layers, np.ones(INPUTS, np.float32))[-1].item()):
                    raise ValueError("its weights are not finite")
                return cls(str(held["task"]), layers, int(held["seed"]), int(held["lessons"]))
        except BinlocError:
            raise
        except (OSError, EOFError, ValueError, LookupError, TypeError, BadZipFile) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not a value network"
            raise BinlocError(f"Cannot read {path}: {cause}. Make one with: {LEARNING_COMMAND}") from None

    def write(self, path: Path) -> None:
        """All or nothing, so that an interruption loses no earlier lesson."""
        draft, arrays = path.with_name(f"{path.name}.part"), {f"layer{i}": own for i, own in enumerate(self.layers)}
        header: dict[str, Any] = {"task": self.task, "seed": self.seed, "lessons": self.lessons}
        with draft.open("wb") as file:
            np.savez(file, allow_pickle=False, format=NETWORK_FORMAT, **header, **arrays)
        draft.replace(path)


def task_of(problem: Problem) -> str:
    """What a network's values depend on, in words."""
    lattice, model = Lattice.of(problem), problem.model
    assert problem.flight is not None
    options = ", ".join(f"{key}={value}" for key, value in model.options().items())
    start = lattice.cell(problem.flight.start[0]).tolist()
    return f"{model.name}({options}) on {list(lattice.shape)} cells from {start}"


class Successors(NamedTuple):
    """The beliefs that can follow, by trial, move and reading: (trials, 4, 2).

    Attributes:
        chance: That the source is not in the cell entered, and that this reading follows.
        guess: A rough count of the steps left, which the network corrects by a factor: the mean Manhattan
            distance, plus half the belief's breadth sum(sqrt(p)).
        inputs: What the network sees, along one more axis.
    """

    chance: Array
    guess: Array
    inputs: Array


class Viewer:
    """Turns beliefs into the network's inputs."""

    def __init__(self, problem: Problem) -> None:
        self.lattice = Lattice.of(problem)
        width, height = self.lattice.shape
        self._hits = np.pad(np.maximum(hit_chances(problem), 1e-15), ((0, 0), (0, LANES))).astype(np.float32)
        self._along = np.interp(np.arange(1 - width, width), X_KNOTS, np.arange(len(X_KNOTS)))
        shares = [np.interp(np.arange(1 - height, height + LANES), Y_KNOTS, knot) for knot in np.eye(len(Y_KNOTS))]
        self._across = np.stack(shares, axis=1).astype(np.float32)
        x, y = np.meshgrid(X_KNOTS, Y_KNOTS, indexing="ij")
        area = np.outer(np.gradient(X_KNOTS), np.gradient(Y_KNOTS))
        self._knots = np.array([np.ones_like(x), abs(x) + abs(y), y, np.sqrt(area)], np.float32).reshape(4, -1)

    def successors(self, beliefs: Array, cells: Array) -> Successors:
        """Of beliefs (trials, cells) whose agents stand in `cells` (trials, 2). A move off the lattice has zeros."""
        maps = np.require(beliefs, np.float64, ["C", "W"]).reshape(-1, *self.lattice.shape)
        return Successors(*successors(maps, cells, self._hits, self._along, self._across, self._knots))


def activations(layers: Sequence[Array], inputs: Array) -> list[Array]:
    """The inputs, each hidden layer's rectified values, and the output (..., 1).

    The last unit of every layer is held at 1, so that the next layer's last row is its bias.
    """
    values = [inputs]
    for layer in layers[:-1]:
        hidden = values[-1] @ layer
        np.maximum(hidden, 0, out=hidden)
        hidden[..., -1] = 1
        values.append(hidden)
    return [*values, values[-1] @ layers[-1]]


def steps_left(layers: Sequence[Array], guess: Array, inputs: Array) -> Array:
    """V = guess * exp(output)."""
    return np.asarray(guess * np.exp(activations(layers, inputs)[-1].reshape(guess.shape)))
