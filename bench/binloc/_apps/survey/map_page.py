"""The map as one web page. Everything it needs is inside it, and its own policy forbids any request."""

import base64
import hashlib
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path

import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib.colors import to_hex

from binloc._apps.figures.style import BLUE, GREEN
from binloc._apps.survey.finding import Located
from binloc._apps.survey.map_layers import Dots, dots_of, estimates, in_words, likely_cells, whole_view
from binloc._apps.survey.outline import bounds_of_all, rings
from binloc._core.contracts import Array, Box
from binloc._core.files.atomic import atomic_write

_SHADES, _SWATCHES = 24, 6
# The map is this many of the page's units across, whatever its size in metres, since browsers draw with seven digits.
_UNITS = 1000


def write_map_page(located: Located, path: Path) -> None:
    dots, area, coordinates = dots_of(located), located.problem.area, located.coordinates
    whole = whole_view(located, dots)
    metres = whole.size.max() / _UNITS

    def on_page(points: Array) -> Array:
        return np.asarray(np.round((points - whole.centre) * (1, -1) / metres, 4))

    def outline(closed: Iterable[Array]) -> str:
        return "".join("M" + " ".join(f"{x},{y}" for x, y in on_page(ring)) + "Z" for ring in closed)

    def view(box: Box) -> str:
        return " ".join(map(str, [*on_page(box.centre), *box.size / metres]))

    def marks(places: Array) -> list[tuple[Array, str]]:
        return list(zip(on_page(places), in_words(coordinates, places), strict=True))

    corners, density = likely_cells(located)
    shade, near = np.ceil(density * _SHADES), bounds_of_all(located)
    steps = dots.norm.inverse(np.linspace(0, 1, _SWATCHES))
    script = _asset("map.js")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    page = environment.from_string(_asset("map.html")).render(
        name=located.log.path.name,
        metres=metres,
        views={"Whole area": view(whole), "95 % region": view(Box(near.centre - near.size, near.centre + near.size))},
        area=outline([np.array([area.low, (area.low[0], area.high[1]), area.high, (area.high[0], area.low[1])])]),
        shades=[(0.7 * level / _SHADES, outline(corners[shade == level])) for level in np.unique(shade)],
        region=outline(rings(located)),
        region_size=sum(source.region.size for source in located.sources),
        dots=list(zip(marks(dots.position), _colours(dots, dots.strength), _captions(dots), strict=True)),
        label=dots.label,
        swatches=list(zip(steps, _colours(dots, steps), strict=True)),
        estimates=marks(estimates(located)),
        next=marks(np.array([place for place, _ in located.next]).reshape(-1, 2)),
        warnings=list(located.doubts.values()),
        assumptions=located.assumptions,
        blue=BLUE,
        green=GREEN,
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with atomic_write(path) as file:
        file.write(page.encode(errors="replace"))


def _asset(name: str) -> str:
    return (files("binloc._apps.survey") / "assets" / name).read_text(encoding="utf-8")


def _colours(dots: Dots, strength: Array) -> list[str]:
    return [to_hex(colour) if colour[3] else "#ffffff" for colour in dots.scale.to_rgba(strength)]


def _captions(dots: Dots) -> list[str]:
    return [
        ("not detected" if np.isnan(value) else f"{dots.label} {value:.4g}") + f" over {count:,} readings" * (count > 1)
        for value, count in zip(dots.strength.tolist(), dots.count.tolist(), strict=True)
    ]
