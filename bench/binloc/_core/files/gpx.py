"""Gives the points of a GPX file as the rows of a table."""

import re
from collections.abc import Iterator
from datetime import UTC
from pathlib import Path
from typing import Any

from binloc._core.contracts import BinlocError
from binloc._core.files.text import MEGABYTE

MAX_GPX_BYTES = 30 * MEGABYTE


def is_gpx(content: bytes) -> bool:
    return content[:1000].lstrip().startswith(b"<") and b"<gpx" in content[:5000]


def gpx_rows(content: bytes, path: Path) -> Iterator[tuple[int, list[Any]]]:
    """A header, and then the track points or, if there are none, the waypoints, each with its line.

    A waypoint's name is its `sensor`. What a logger has put in the points' extensions makes further columns.
    """
    import gpxpy
    import gpxpy.gpx

    if len(content) > MAX_GPX_BYTES:
        raise BinlocError(f"{path} is larger than the limit of {MAX_GPX_BYTES // MEGABYTE} MB for GPX. Save it as CSV.")
    if b"<!ENTITY" in content:
        raise BinlocError(f"{path} defines XML entities, which GPX has no use for. Export it again.")
    # The declaration may name the encoding that the text was in before.
    text = re.sub(r"<\?xml.*?\?>", "", content.decode(), count=1).replace("\r\n", "\n").replace("\r", "\n")
    try:
        gpx = gpxpy.parse(text)
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise BinlocError(f"{path} is not readable GPX ({str(error)[:200]}). Export it again.") from None
    on_track: list[Any] = list(gpx.walk(only_points=True))
    points = on_track or gpx.waypoints
    extras = [{part.tag.rpartition("}")[2]: part.text for own in p.extensions for part in own.iter()} for p in points]
    names = sorted({name for own in extras for name in own} - {"time", "latitude", "longitude", "sensor"})
    yield 1, ["time", "latitude", "longitude", "sensor", *names]
    for line, point, own in zip(_lines_of("trkpt" if on_track else "wpt", text), points, extras, strict=False):
        time = point.time and point.time.replace(tzinfo=point.time.tzinfo or UTC).isoformat()
        yield line, [time, point.latitude, point.longitude, None if on_track else point.name, *map(own.get, names)]


def _lines_of(tag: str, text: str) -> Iterator[int]:
    """gpxpy does not keep them."""
    line, counted = 1, 0
    for found in re.finditer(rf"<!--.*?-->|<!\[CDATA\[.*?\]\]>|(<{tag}\s)", text, re.DOTALL):
        if found[1]:
            line, counted = line + text.count("\n", counted, found.start()), found.start()
            yield line
