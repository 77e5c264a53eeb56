"""QGroundControl's Structure Scan. A plan holds only its outline, so the items are made as QGroundControl
makes them for an upload: layers round the outline, clockwise, with the nose to the right."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gmppid.errors import InputError
from gmppid.mission.geodesy import Site, checked_projection, unproject
from gmppid.mission.items import ABOVE_HOME, ROI_NEXT_WAYPOINT, ROI_NONE, TRIGGER_BY_DISTANCE, Item
from gmppid.mission.readers.mission_items import action, waypoint
from gmppid.state import Array

VERSION, TO_THE_RIGHT = 3, 90.0
SAME_CORNER = 0.01  # m
SHARPEST = 0.02  # one plus the cosine of a turn; a sharper corner would lie ten standoffs away


def structure_scan_items(scan: dict[str, Any], location: str) -> Iterator[Item]:
    if scan.get("version") != VERSION:
        raise InputError(
            f"{location}: only a Structure Scan of version {VERSION} is read; save it again in QGroundControl"
        )
    camera = scan["CameraCalc"]
    step, spacing = float(camera["AdjustedFootprintFrontal"]), float(camera["AdjustedFootprintSide"])
    corners = _flown_round(scan["polygon"], float(camera["DistanceToSurface"]), location)
    from_top = bool(scan["StartFromTop"])
    start = float(scan["StructureHeight" if from_top else "ScanBottomAlt"])
    entrance = waypoint(location, ABOVE_HOME[0], *corners[0], float(scan["EntranceAltitude"]))
    yield entrance
    yield action(location, ROI_NEXT_WAYPOINT, 0, 0, 0, 0, float(scan["GimbalPitch"]), 0, TO_THE_RIGHT)
    for layer in range(int(scan["Layers"])):
        name, height = f"{location}, layer {layer + 1}", start + (layer + 0.5) * (-step if from_top else step)
        yield waypoint(name, ABOVE_HOME[0], *corners[0], height)
        yield action(name, TRIGGER_BY_DISTANCE, spacing, 0, 1)
        yield from (waypoint(name, ABOVE_HOME[0], *corner, height) for corner in (*corners[1:], corners[0]))
        yield action(name, TRIGGER_BY_DISTANCE)
    yield action(location, ROI_NONE)
    yield entrance


def _flown_round(outline: list[list[float]], standoff: float, location: str) -> list[tuple[float, float]]:
    """Each side is moved out by `standoff`, and the corners are where the sides then meet."""
    site = Site(float(outline[0][0]), float(outline[0][1]), 0.0)
    corners = np.array([checked_projection(site, float(one[0]), float(one[1]), location) for one in outline])
    corners = corners[np.linalg.norm(corners - np.roll(corners, -1, axis=0), axis=1) > SAME_CORNER]
    if len(corners) < 3 or not 0 < standoff < math.inf:
        raise InputError(
            f"{location}: a Structure Scan needs three corners, and a distance from the structure"
        )
    if _area(corners) > 0:
        corners = np.roll(corners[::-1], 1, axis=0)
    sides = np.roll(corners, -1, axis=0) - corners
    outward = sides[:, ::-1] * (-1, 1) / np.linalg.norm(sides, axis=1, keepdims=True)
    before = np.roll(outward, 1, axis=0)
    bluntness = 1 + (outward * before).sum(1, keepdims=True)
    if bluntness.min() < SHARPEST:
        raise InputError(f"{location}: a corner of the structure is too sharp to fly round; cut it off")
    return [
        unproject(site, *corner) for corner in (corners + standoff * (outward + before) / bluntness).tolist()
    ]


def _area(corners: Array) -> float:
    """Positive if they run counter-clockwise."""
    x, y = corners.T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
