"""MAVLink mission items to waypoints in PX4's local frame."""

import math
from collections import Counter
from dataclasses import dataclass, replace

from gmppid.errors import InputError
from gmppid.trajectory.mission import Mission, Reading, Site
from gmppid.trajectory.waypoints import Waypoint, through

EARTH_RADIUS = 6_371_000.0  # m, as PX4 has it
FARTHEST = 50_000.0  # m from the origin
WAYPOINT, LOITER_FOREVER, LOITER_TIME, RETURN, LAND, TAKEOFF, NAV_DELAY, CHANGE_SPEED = (
    16,
    17,
    19,
    20,
    21,
    22,
    93,
    178,
)
ABOVE_SEA, ABOVE_HOME = (0, 5), (3, 6)
# Commands for cameras, gimbals, relays and servos, and markers: none of them changes the path.
HARMLESS = {
    *range(181, 185),
    189,
    *range(195, 198),
    *range(200, 207),
    211,
    214,
    *range(530, 535),
    1000,
    1001,
    *range(2000, 2004),
    2500,
    2501,
}


@dataclass(frozen=True)
class Item:
    place: str  # in the file
    command: int
    frame: int
    parameters: list[float]  # seven; NaN where unset


def project(site: Site, latitude: float, longitude: float) -> tuple[float, float]:
    """East and north by PX4's map projection, the azimuthal equidistant one."""
    origin, target, across = (
        math.radians(site.latitude),
        math.radians(latitude),
        math.radians(longitude - site.longitude),
    )
    east = math.cos(target) * math.sin(across)
    north = math.cos(origin) * math.sin(target) - math.sin(origin) * math.cos(target) * math.cos(across)
    sine = math.hypot(east, north)
    angle = math.atan2(
        sine, math.sin(origin) * math.sin(target) + math.cos(origin) * math.cos(target) * math.cos(across)
    )
    scale = EARTH_RADIUS * (angle / sine if sine else 1.0)
    return east * scale, north * scale


def mission_from(
    name: str, items: list[Item], home: Site | None, speed: float | None, reading: Reading
) -> Mission:
    placed = [item for item in items if item.command in (WAYPOINT, LOITER_TIME, TAKEOFF) and _has_place(item)]
    site = (
        reading.site
        or home
        or next((Site(item.parameters[4], item.parameters[5], 0.0) for item in placed), None)
    )
    if site is None:
        raise InputError("the mission has no waypoint")
    points: list[Waypoint] = []
    skipped: Counter[int] = Counter()
    warnings, ended = [], None
    for item in items:
        first, second = (0.0 if math.isnan(value) else value for value in item.parameters[:2])
        if item.command in HARMLESS:
            skipped[item.command] += 1
        elif item.command == CHANGE_SPEED and first in (0, 1):
            speed = min(max(second, 0.1), 40) if second > 0 else None if second == -2 else speed
        elif ended is not None:
            raise InputError(
                f"{item.place}: the mission goes on after it has ended at {ended.place}; split it in two"
            )
        elif item.command == NAV_DELAY and first >= 0 and points:
            points[-1] = replace(points[-1], hold=points[-1].hold + first)
        elif item.command in (WAYPOINT, LOITER_TIME, LOITER_FOREVER, TAKEOFF):
            hold = max(first, 0.0) if item.command in (WAYPOINT, LOITER_TIME) else 0.0
            position = (*_level_place(item, site, points), _height(item, site))
            if item.command == TAKEOFF and not points and reading.site is not None:
                points.append(Waypoint((*site.home[:2], position[2])))  # PX4 climbs where it stands
            points.append(Waypoint(position, reading.speed or speed, hold))
            ended = item if item.command == LOITER_FOREVER else None
        elif item.command in (LAND, RETURN) and points:
            x, y = site.home[:2] if item.command == RETURN else _level_place(item, site, points)
            points.append(Waypoint((x, y, points[-1].position[2]), reading.speed or speed))
            warnings += [f"{item.place}: returns at the last waypoint's height, not at RTL_RETURN_ALT"] * (
                item.command == RETURN
            )
            ended = item
        else:
            raise InputError(
                f"{item.place}: command {item.command} may change the path, and is not supported here"
            )
    if not points:
        raise InputError("the mission has no waypoint")
    warnings += [
        f"skipped command {command} ({count}x): camera, gimbal and payload items do not change the path"
        for command, count in skipped.items()
    ]
    if any(item.command == WAYPOINT and abs(item.parameters[3]) > 0 for item in items):
        warnings.append("waypoint headings are not used: the camera has to look along the path")
    lands = ended is not None and ended.command != LOITER_FOREVER
    return Mission(
        name, through(points, reading.pacing), timed=False, geographic=True, land=lands, warnings=warnings
    )


def _has_place(item: Item) -> bool:
    latitude, longitude = item.parameters[4:6]
    return not math.isnan(latitude + longitude) and bool(latitude or longitude)


def _level_place(item: Item, site: Site, points: list[Waypoint]) -> tuple[float, float]:
    if not _has_place(item):
        if item.command == WAYPOINT:
            raise InputError(f"{item.place}: the waypoint has no latitude and longitude")
        return points[-1].position[:2] if points else site.home[:2]
    latitude, longitude = item.parameters[4:6]
    if item.frame not in (*ABOVE_SEA, *ABOVE_HOME):
        raise InputError(
            f"{item.place}: frame {item.frame} is not supported; use heights above home or sea level"
        )
    if abs(latitude) > 90 or abs(longitude) > 180:
        raise InputError(f"{item.place}: {latitude:g}, {longitude:g} is not a latitude and longitude")
    east, north = project(site, latitude, longitude)
    if math.hypot(east, north) > FARTHEST:
        raise InputError(
            f"{item.place}: {math.hypot(east, north) / 1000:.0f} km from the origin; is the "
            "mission for this site?"
        )
    return east, north


def _height(item: Item, site: Site) -> float:
    altitude = item.parameters[6]
    if item.frame not in (*ABOVE_SEA, *ABOVE_HOME) or not abs(altitude) < 1e5:
        raise InputError(
            f"{item.place}: needs a height above home or sea level (frame {item.frame}, height {altitude:g})"
        )
    return altitude - site.altitude if item.frame in ABOVE_SEA else altitude + site.home[2]
