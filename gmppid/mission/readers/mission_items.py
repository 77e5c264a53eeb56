"""A file's MAVLink mission items to a mission."""

import math
from dataclasses import replace

from gmppid.errors import InputError
from gmppid.mission.geodesy import Site
from gmppid.mission.items import (
    ABOVE_GROUND,
    ABOVE_HOME,
    ABOVE_SEA,
    MAX_ITEMS,
    NO_FRAME,
    PLACES,
    WAYPOINT,
    Item,
)
from gmppid.mission.mission_file import Mission, Reading
from gmppid.mission.plan import plan_from_file
from gmppid.trajectory.waypoints import check_waypoint_count, through

HEIGHTS = {ABOVE_HOME: "above home", ABOVE_GROUND: "above the ground", ABOVE_SEA: "above sea level"}


def waypoint(
    location: str, frame: int, latitude: float, longitude: float, height: float, yaw: float = math.nan
) -> Item:
    return Item(location, WAYPOINT, frame, [0, 0, 0, yaw, latitude, longitude, height])


def action(location: str, command: int, *parameters: float) -> Item:
    return Item(location, command, NO_FRAME, [*parameters, *[0.0] * (7 - len(parameters))])


def mission_from(name: str, items: list[Item], home: Site | None, reading: Reading) -> Mission:
    """The fence's items may be among them."""
    if len(items) > MAX_ITEMS:
        raise InputError(f"more items than the limit of {MAX_ITEMS}")
    places = [item for item in items if item.command in PLACES]
    check_waypoint_count(len(places))
    first = next((item for item in places if item.has_position), None)
    site = reading.site or home or (Site(first.parameters[4], first.parameters[5], 0.0) if first else None)
    if site is None:
        raise InputError("the mission has no waypoint")
    items = [_as_meant(item, reading.height) for item in items]
    plan = plan_from_file(items, site, reading.pacing)
    frames = {item.frame for item in items if item.command in PLACES}
    warnings = plan.warnings + [
        f"{stop.landing.location}: it lands, waits {stop.wait:g} s, and arms and takes off again by itself"
        for stop in list(plan.stops.values())[:1]
    ]
    if frames.intersection(ABOVE_SEA) and not (reading.site or home):
        warnings.append("heights are above sea level, and the file has no home: they show here as above 0")
    return Mission(
        name,
        through([point.at_speed(reading.speed) for point in plan.waypoints], reading.pacing),
        timed=False,
        land=plan.lands,
        warnings=warnings,
        heights=" and ".join(text for kinds, text in HEIGHTS.items() if frames.intersection(kinds)),
        items=items,
        site=site,
        highest_above_ground=max(
            (point.position[2] - site.home[2] for point in plan.waypoints if point.above_ground), default=None
        ),
    )


def _as_meant(item: Item, height: float | None) -> Item:
    """Most planners write a yaw of 0 where no heading was chosen; north can be 360."""
    if item.command not in PLACES:
        return item
    parameters = [*item.parameters[:3], item.parameters[3] or math.nan, *item.parameters[4:]]
    if height is None:
        return replace(item, parameters=parameters)
    return replace(item, frame=ABOVE_GROUND[0], parameters=[*parameters[:6], height])
