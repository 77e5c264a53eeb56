"""QGroundControl's .plan and .waypoints files, as lists of MAVLink mission items."""

import json
import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

from gmppid.config.text import size_text
from gmppid.errors import InputError
from gmppid.mission.geodesy import Site
from gmppid.mission.items import FENCE_CIRCLES, FENCE_CORNERS, MAX_ITEMS, WAYPOINT, Item
from gmppid.mission.mission_file import Mission, Reading
from gmppid.mission.readers.mission_items import mission_from
from gmppid.mission.readers.structure_scan import structure_scan_items
from gmppid.mission.readers.table import Numbers, check_row_count, is_comment, numbered_lines, split

MAX_PLAN_BYTES = 32 << 20


def read_waypoints(text: str, reading: Reading) -> Mission:
    check_row_count(text, MAX_ITEMS)
    items, numbers, started = [], Numbers(), False
    for number, line in numbered_lines(text):
        if not started:
            started = "QGC WPL" in line.upper()
            if started and not any(version in line for version in ("110", "120")):
                raise InputError(f"line {number}: only QGC WPL 110 and 120 are known")
            continue
        if not line.strip(' \t\n;,"') or is_comment(line):
            continue
        cells = next((cells for delimiter in "\t; ," if len(cells := split(line, delimiter)) == 12), None)
        if cells is None:
            raise InputError(f"line {number}: a mission item has 12 values")
        values = [
            math.nan if cell.strip().lower() == "nan" else numbers.read(cell, number, "a value")
            for cell in cells
        ]
        if math.isnan(sum(values[:4])):
            raise InputError(f"line {number}: an item's number, frame and command cannot be NaN")
        items.append(Item(f"line {number}", int(values[3]), int(values[2]), values[4:11], int(values[0])))
    home = None
    if items and (items[0].number, items[0].frame) == (0, 0) and items[0].command in (0, WAYPOINT):
        home = _site(items.pop(0).parameters[4:])  # row 0 is home, or all zeros
    return mission_from("qgc-waypoints", items, home, reading)


def read_plan(text: str, reading: Reading) -> Mission:
    if len(text) > MAX_PLAN_BYTES:
        raise InputError(f"a plan is limited to {size_text(MAX_PLAN_BYTES)}")
    try:
        plan = json.loads(text)
        mission = plan["mission"]
        items = list(islice(_items(mission["items"], "item "), MAX_ITEMS + 1))
        items += islice(_fence_items(plan.get("geoFence") or {}), MAX_ITEMS + 1)
        home = _site(mission.get("plannedHomePosition"))
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError, OverflowError) as error:
        missing = f"{error} is missing" if isinstance(error, KeyError) else "its structure is wrong"
        raise InputError(f"not a QGroundControl plan: {missing}") from None
    # Its hoverSpeed only serves QGroundControl's estimate of the flight time, and is never uploaded.
    return mission_from("qgc-plan", items, home, reading)


def _fence_items(fence: dict[str, Any]) -> Iterator[Item]:
    """Version 1 has a single polygon."""
    polygons = [*(fence.get("polygons") or ()), *[fence] * bool(fence.get("polygon"))]
    for number, zone in enumerate(polygons, 1):
        command, corners = FENCE_CORNERS[not zone.get("inclusion", True)], zone["polygon"]
        for corner in corners:
            place = [float(corner[0]), float(corner[1]), 0.0]
            yield Item(f"fence polygon {number}", command, 0, [len(corners), 0, 0, 0, *place])
    for number, zone in enumerate(fence.get("circles") or (), 1):
        command, circle = FENCE_CIRCLES[not zone.get("inclusion", True)], zone["circle"]
        place = [float(circle["center"][0]), float(circle["center"][1]), 0.0]
        yield Item(f"fence circle {number}", command, 0, [float(circle["radius"]), 0, 0, 0, *place])


def _items(entries: list[Any], prefix: str) -> Iterator[Item]:
    for index, entry in enumerate(entries, 1):
        place = f"{prefix}{index}"
        if entry.get("complexItemType") == "StructureScan":
            yield from structure_scan_items(entry, place)
            continue
        if entry.get("type") == "ComplexItem":
            inner = entry.get("TransectStyleComplexItem", {}).get("Items")
            if not inner:
                raise InputError(
                    f"{place}: this {entry.get('complexItemType')} holds no waypoints; it reads "
                    "surveys, corridor scans and structure scans"
                )
            yield from _items(inner, f"{place}.")
            continue
        given = entry["params"] if "params" in entry else [entry[f"param{number}"] for number in range(1, 5)]
        parameters = [
            math.nan if value is None else float(value)
            for value in [*given, *entry.get("coordinate", [])][:7]
        ]
        if len(parameters) != 7:
            raise InputError(f"{place}: a mission item has seven parameters")
        yield Item(
            place, int(entry["command"]), int(entry["frame"]), parameters, int(entry.get("doJumpId", index))
        )


def _site(position: list[float] | None) -> Site | None:
    latitude, longitude, altitude = position or (0, 0, 0)
    known = (
        (latitude or longitude)
        and abs(latitude) <= 90
        and abs(longitude) <= 180
        and math.isfinite(altitude or 0)
    )
    return Site(latitude, longitude, altitude or 0.0) if known else None
