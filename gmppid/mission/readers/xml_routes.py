"""Routes in KML and GPX."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from gmppid.config.text import size_text
from gmppid.errors import InputError
from gmppid.mission.items import ABOVE_GROUND, ABOVE_SEA, Item
from gmppid.mission.mission_file import NO_HEIGHTS, Mission, Reading
from gmppid.mission.readers.mission_items import mission_from, waypoint
from gmppid.trajectory.waypoints import MAX_WAYPOINTS

MAX_BYTES = 16 << 20
KML_FRAMES = {"absolute": ABOVE_SEA[0], "relativetoground": ABOVE_GROUND[0]}  # any other lies on the ground

Point = tuple[str, str, str | None, int | None]  # latitude, longitude, height, and the frame of that


def read(text: str, reading: Reading) -> Mission:
    if len(text) > MAX_BYTES:
        raise InputError(f"KML and GPX are limited to {size_text(MAX_BYTES)}")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ParseError as error:
        raise InputError(f"not valid XML: {error}") from None
    except DefusedXmlException:
        raise InputError("XML that defines entities is not read") from None
    kind = root.tag.rpartition("}")[2].lower()
    if kind not in ("kml", "gpx"):
        raise InputError(f"of XML it reads KML and GPX, not <{kind[:40]}>")
    parts = _kml_parts(root) if kind == "kml" else _gpx_parts(root)
    points = islice((point for part in parts for point in part), MAX_WAYPOINTS + 1)
    items = [_item(f"point {number}", point, reading) for number, point in enumerate(points, 1)]
    if not items:
        raise InputError(
            "it holds no line, track or point; to cover an area, plan a survey in QGroundControl"
        )
    mission = mission_from(kind, items, None, reading)
    if len(parts) > 1:
        mission.warnings.append(f"its {len(parts)} lines are flown one after the other")
    if kind == "gpx" and reading.height is None:
        mission.warnings.append("a walked track's elevations are the ground's; fly over one with --height")
    return mission


def _kml_parts(root: Element) -> list[Iterator[Point]]:
    """Its lines; or else its points, which beside a line only label it."""
    lines = root.findall(".//{*}LineString") or root.findall(".//{*}Track")
    points = (point for shape in root.iterfind(".//{*}Point") for point in _kml_points(shape))
    return [_kml_points(line) for line in lines] or [points]


def _kml_points(shape: Element) -> Iterator[Point]:
    frame = KML_FRAMES.get(shape.findtext("{*}altitudeMode", "").strip().lower())
    listed = re.sub(" ?, ?", ",", " ".join(shape.findtext("{*}coordinates", "").split())).split()
    tracked = (",".join((coord.text or "").split()) for coord in shape.iterfind("{*}coord"))
    for entry in listed or tracked:
        longitude, latitude, height = [*entry.split(",", 2), "", ""][:3]
        yield (latitude, longitude, height or None, frame)


def _gpx_parts(root: Element) -> list[Iterator[Point]]:
    """Its routes; or else its tracks, or else its waypoints."""

    def points(parent: Element, name: str) -> Iterator[Point]:
        for point in parent.iterfind(f".//{{*}}{name}"):
            yield (point.get("lat", ""), point.get("lon", ""), point.findtext("{*}ele") or None, ABOVE_SEA[0])

    routes = [points(route, "rtept") for route in root.iterfind("{*}rte")]
    return routes or [points(track, "trkpt") for track in root.iterfind("{*}trk")] or [points(root, "wpt")]


def _item(location: str, point: Point, reading: Reading) -> Item:
    latitude, longitude, height, frame = point
    if reading.height is None and (height is None or frame is None):
        raise InputError(f"{location}: {NO_HEIGHTS}")
    numbers = []
    for name, text in {"latitude": latitude, "longitude": longitude, "height": height or "0"}.items():
        try:
            numbers.append(float(text))
        except ValueError:
            numbers.append(math.nan)
        if not math.isfinite(numbers[-1]):
            raise InputError(f"{location}: its {name} is {text[:40]!r}, not a finite number")
    return waypoint(location, frame or 0, numbers[0], numbers[1], numbers[2])
