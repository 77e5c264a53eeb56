"""Waypoints as a table of latitudes and longitudes, as Litchi and others write them."""

import math
from collections.abc import Iterator

from gmppid.errors import InputError
from gmppid.mission import items as known
from gmppid.mission.items import Item
from gmppid.mission.mission_file import NO_HEIGHTS, Mission, Reading
from gmppid.mission.readers.mission_items import action, mission_from, waypoint
from gmppid.mission.readers.table import LENGTHS, Header, read_table
from gmppid.trajectory.waypoints import MAX_WAYPOINTS

LATITUDE, LONGITUDE = ("lat", "latitude"), ("lon", "lng", "long", "longitude")
HEIGHTS = {
    known.ABOVE_GROUND[0]: ("agl", "altagl", "altitudeagl", "heightagl"),
    known.ABOVE_HOME[0]: ("altitude", "alt", "height", "relalt", "relativealt", "relativealtitude"),
    known.ABOVE_SEA[0]: (
        "amsl",
        "msl",
        "altmsl",
        "altamsl",
        "altitudemsl",
        "altitudeamsl",
        "elevation",
        "ele",
    ),
}
SPEEDS = {"": 1.0, "m/s": 1.0, "km/h": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704}
ANGLES = {"": 1.0, "deg": 1.0, "degrees": 1.0, "°": 1.0, "rad": 180 / math.pi}
ACTIONS = range(1, 16)
LITCHI = [
    *("altitudemode", "gimbalmode", "gimbalpitchangle", "phototimeinterval", "photodistinterval"),
    *("poilatitude", "poilongitude", "poialtitude"),
    *(f"action{part}{number}" for number in ACTIONS for part in ("type", "param")),
]
STAY, PHOTO, START_RECORDING, STOP_RECORDING, ROTATE, TILT_CAMERA = range(6)  # Litchi's actions
ABOVE_THE_GROUND, PITCH_AS_GIVEN = 1, 2  # its altitude mode; its gimbal mode

Row = dict[str, float]


def is_header(names: list[str]) -> bool:
    return all(any(alias in names for alias in aliases) for aliases in (LATITUDE, LONGITUDE))


def read(text: str, header: Header, reading: Reading) -> Mission:
    frame = next((frame for frame, names in HEIGHTS.items() if header.column(*names) is not None), None)
    if frame is None and reading.height is None:
        raise InputError(f"line {header.line}: {NO_HEIGHTS}, or a column named altitude, agl or amsl")
    wanted = {"latitude": header.column(*LATITUDE), "longitude": header.column(*LONGITUDE)}
    wanted |= {"height": None if frame is None or reading.height else header.column(*HEIGHTS[frame])}
    required = sum(column is not None for column in wanted.values())
    wanted |= {"speed": header.column("speed"), "heading": header.column("heading", "yaw")}
    wanted |= {name: header.column(name) for name in LITCHI}
    columns = {name: column for name, column in wanted.items() if column is not None}
    table = read_table(text, header, list(columns.values()), MAX_WAYPOINTS, required)
    units = {"height": LENGTHS, "poialtitude": LENGTHS, "speed": SPEEDS, "heading": ANGLES}
    scales = [header.scale(at, units[name]) if name in units else 1.0 for name, at in columns.items()]
    rows = [
        {name: value for name, value in zip(columns, values) if not math.isnan(value)}
        for values in (table.values * scales).tolist()
    ]
    items: list[Item] = []
    for line, before, row in zip(table.lines.tolist(), [{}, *rows], rows):
        location = f"line {line}"
        own = known.ABOVE_GROUND[0] if row.get("altitudemode") == ABOVE_THE_GROUND else frame
        position = (row["latitude"], row["longitude"], row.get("height", 0.0))
        # A row's heading and speed are those with which it leaves.
        items.append(waypoint(location, own or 0, *position, (before or row).get("heading", math.nan)))
        items += [*_actions(location, row), *_settings(location, before, row)]
    return mission_from("litchi" if "actiontype1" in columns else "geographic-csv", items, None, reading)


def _actions(location: str, row: Row) -> Iterator[Item]:
    for number in ACTIONS:
        kind, value = row.get(f"actiontype{number}", -1), row.get(f"actionparam{number}", 0.0)
        if kind == STAY:
            yield action(location, known.DELAY, max(value, 0.0) / 1000)
        elif kind == PHOTO:
            yield action(location, known.START_PICTURES, 0, 0, 1)
        elif kind in (START_RECORDING, STOP_RECORDING):
            yield action(location, known.START_VIDEO if kind == START_RECORDING else known.STOP_VIDEO)
        elif kind == ROTATE:
            yield from (action(location, known.CONDITION_YAW, value), action(location, known.DELAY))
        elif kind == TILT_CAMERA:
            yield _pitch(location, value)
        elif kind != -1:
            raise InputError(f"{location}: action {kind:g} is not one of Litchi's")


def _settings(location: str, before: Row, row: Row) -> Iterator[Item]:
    """Those that the row changes. Litchi writes 0 or -1 for none."""

    def changed(*names: str) -> bool:
        return any(row.get(name, 0.0) != before.get(name, 0.0) for name in names)

    def changed_from_none(name: str) -> bool:
        return max(row.get(name, 0.0), 0.0) != max(before.get(name, 0.0), 0.0)

    if changed_from_none("speed"):
        yield action(
            location, known.CHANGE_SPEED, 1, row["speed"] if row.get("speed", 0) > 0 else known.DEFAULT_SPEED
        )
    if changed("poilatitude", "poilongitude"):
        place = [row.get(f"poi{name}", 0.0) for name in ("latitude", "longitude", "altitude")]
        region = Item(location, known.ROI_LOCATION, known.ABOVE_HOME[0], [0, 0, 0, 0, *place])
        yield region if region.has_position else action(location, known.ROI_NONE)
    if row.get("gimbalmode") == PITCH_AS_GIVEN and changed("gimbalmode", "gimbalpitchangle"):
        yield _pitch(location, row.get("gimbalpitchangle", 0.0))
    if changed_from_none("photodistinterval"):
        metres = max(row.get("photodistinterval", 0.0), 0.0)
        yield action(location, known.TRIGGER_BY_DISTANCE, metres, 0, metres > 0)
    if changed_from_none("phototimeinterval"):
        seconds = row.get("phototimeinterval", 0.0)
        yield (
            action(location, known.START_PICTURES, 0, seconds)
            if seconds > 0
            else action(location, known.STOP_PICTURES)
        )


def _pitch(location: str, degrees: float) -> Item:
    return action(location, known.PITCH_AND_YAW, degrees, 0, math.nan, math.nan)
