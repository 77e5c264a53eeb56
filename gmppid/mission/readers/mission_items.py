"""A file's MAVLink mission items to a mission."""

import math
from collections import Counter
from dataclasses import replace

from gmppid.errors import InputError
from gmppid.mission.geodesy import Site
from gmppid.mission.items import ABOVE_SEA, PAYLOAD, PLACES, Item
from gmppid.mission.mission_file import Mission, Reading
from gmppid.mission.plan import plan_from
from gmppid.trajectory.waypoints import check_waypoint_count, through


def mission_from(
    name: str, items: list[Item], home: Site | None, speed: float | None, reading: Reading
) -> Mission:
    placed = (item.parameters[4:6] for item in items if item.command in PLACES and item.has_position)
    site = (
        reading.site or home or next((Site(latitude, longitude, 0.0) for latitude, longitude in placed), None)
    )
    if site is None:
        raise InputError("the mission has no waypoint")
    check_waypoint_count(sum(item.command in PLACES for item in items))
    items = [_without_blank_yaw(item) for item in items]
    plan = plan_from(items, site, reading.pacing, speed, at_site=reading.site is not None)
    points = [point.at_speed(reading.speed) for point in plan.waypoints]
    skipped = Counter(item.command for item in items if item.command in PAYLOAD)
    warnings = plan.warnings + [
        f"skipped command {command} ({count}x): camera, gimbal and payload items do not change the path"
        for command, count in skipped.items()
    ]
    by_the_sea = any(item.command in PLACES and item.frame in ABOVE_SEA for item in items)
    if by_the_sea and not (reading.site or home):
        warnings.append("heights are above sea level, and the file has no home: they show here as above 0")
    trajectory = through(points, reading.pacing)
    return Mission(
        name,
        trajectory,
        timed=False,
        geographic=True,
        land=plan.lands,
        warnings=warnings,
        first_speed=points[0].speed,
    )


def _without_blank_yaw(item: Item) -> Item:
    """Most planners write 0 where no heading was chosen; north can be 360."""
    if item.command not in PLACES or item.parameters[3]:
        return item
    return replace(item, parameters=[*item.parameters[:3], math.nan, *item.parameters[4:]])
