"""One reader a mission file format; `read_mission` picks by content."""

import re
import zipfile
import zlib
from pathlib import Path

from gmppid.config.text import decoded, read_text
from gmppid.errors import InputError
from gmppid.mission.mission_file import Mission, Reading
from gmppid.mission.readers import (
    crazyswarm,
    geographic_table,
    mrs,
    qgroundcontrol,
    sampled,
    waypoint_list,
    xml_routes,
)
from gmppid.mission.readers.table import find_header
from gmppid.trajectory.shapes import DEFAULT_SIZE, shape

MAX_BYTES = 256 << 20
_YAML = re.compile(
    r'^[ {]*"?waypoints"?\s*:(?! *\w)|^ *- +([\[{]|- |\w+:)|^ *\[\s*[\[{]', re.IGNORECASE | re.MULTILINE
)
_SECTION = re.compile(r"^(link|vehicle|camera|controller|offboard|safety): *(#.*|{.*)?$", re.MULTILINE)


def read_mission(name: str, reading: Reading) -> Mission:
    """`name` is a file, or a built-in shape."""
    path, built_in = Path(name), re.sub("[-_]", "", name.lower())
    if built_in in DEFAULT_SIZE and not path.is_file():
        return Mission(
            built_in, shape(built_in, reading.pacing.speed, reading.size, reading.laps), "nose", timed=False
        )
    if not path.exists():
        raise InputError(f"{path}: no such file; the built-in shapes are {', '.join(DEFAULT_SIZE)}")
    text = _unpacked(path) if path.suffix.lower() == ".kmz" else read_text(path, MAX_BYTES)
    try:
        mission = _read(text, reading)
        if reading.height is not None and not mission.items:
            raise InputError("--height is for a file of latitudes and longitudes")
        return mission
    except InputError as error:
        raise InputError(f"{path}{', ' if str(error).startswith('line') else ': '}{error}") from None


def _unpacked(path: Path) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            name = next(name for name in archive.namelist() if name.lower().endswith(".kml"))
            with archive.open(name) as file:
                return decoded(file.read(xml_routes.MAX_BYTES + 1), path, xml_routes.MAX_BYTES)
    except (zipfile.BadZipFile, zlib.error, StopIteration, RuntimeError, EOFError, OSError):
        raise InputError(f"{path}: not a readable KMZ with a KML file in it") from None


def _read(text: str, reading: Reading) -> Mission:
    opening = text[:4096]
    if not text.strip():
        raise InputError("the file is empty")
    if re.match(r"\s*<(\?xml|!|(\w+:)?(kml|gpx))", opening, re.IGNORECASE):
        return xml_routes.read(text, reading)
    if re.search(r"^\W*QGC WPL", opening, re.IGNORECASE | re.MULTILINE):
        return qgroundcontrol.read_waypoints(text, reading)
    if opening.lstrip().startswith("{") and re.search(r'"(fileType|mission)"\s*:', text):
        return qgroundcontrol.read_plan(text, reading)
    if _SECTION.search(opening) and not re.search(r"^\W*waypoints\W*:", text[: 1 << 20], re.I | re.M):
        raise InputError("this is a configuration, not a mission; give it with -c")
    if _YAML.search(opening):
        return waypoint_list.read(text, reading)
    if header := find_header(text, crazyswarm.is_header):
        return crazyswarm.read(text, header)
    if header := find_header(text, sampled.is_header):
        return sampled.read(text, header, reading)
    if header := find_header(text, geographic_table.is_header):
        return geographic_table.read(text, header, reading)
    return mrs.read(text, reading)
