"""Waypoints to a smooth trajectory.

Each leg is a straight move from rest to rest. A leg starts while the last still slows, and the two
add up: that rounds the corner and leaves the rest of each leg exactly straight."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gmppid.errors import InputError
from gmppid.geometry import wrap
from gmppid.state import Array
from gmppid.trajectory.moves import NEAR, MotionLimits
from gmppid.trajectory.trajectory import MAX_DURATION, NODE_SIZE, Trajectory

MAX_WAYPOINTS = 20_000
SHORTEST_RAMP = 0.7  # s, which bounds the jerk
GRID = 0.02  # s; every phase starts on it, so that the nodes are exact and never crowd
SAME_POINT = 0.01  # m
OVERHEAD, MOST_SWING_NODES = 1.0, 200  # m from a region of interest, within which the nose cannot follow it


@dataclass(frozen=True)
class Waypoint:
    position: tuple[float, float, float]
    speed: float | None = None  # of the leg that ends here
    hold: float = 0.0  # seconds to stay
    heading: float | None = None  # on that leg; unset, along it. With no leg, it turns on the spot
    most_speed: float = math.inf  # that a limit on climbing or sinking leaves that leg
    region: tuple[float, float] | None = None  # that the nose faces on that leg, in place of the heading
    above_ground: bool = False  # its z is as if the ground were as high as home's

    def at_speed(self, speed: float | None) -> "Waypoint":
        return self if speed is None else replace(self, speed=min(speed, self.most_speed))


class _Turn(NamedTuple):
    start: float
    span: float
    angle: float


@dataclass
class _Leg:
    displacement: Array
    speed: float
    ramp: float
    heading: float
    hold: float
    start: float = 0.0
    region: Array | None = None  # x and y from where it begins

    @property
    def last_heading(self) -> float:
        return self.heading + (0.0 if self.region is None else float(self.swing(np.array([self.end]))[0, 0]))

    def swing(self, times: Array) -> Array:
        """How far the nose has turned to stay on the region, and that angle's derivatives: [time][order]."""
        assert self.region is not None
        motion = self.motion(times)
        offset, velocity, acceleration = (motion[:, :, 0] + 1j * motion[:, :, 1]).T
        region = complex(*self.region)
        rate = velocity / (offset - region)
        bend = acceleration / (offset - region) - rate**2
        return np.column_stack([np.angle(1 - offset / region), rate.imag, bend.imag])

    def swing_times(self) -> Array:
        """Nodes, so that the nose stays on the region between them."""
        if self.region is None:
            return np.zeros(0)
        step = max(
            _passes_within(self.displacement, self.region) / self.speed / 2,
            (self.end - self.start) / MOST_SWING_NODES,
        )
        return np.arange(self.start, self.end - GRID, _on_grid(step))

    @property
    def on_the_spot(self) -> bool:
        return not self.displacement.any()

    @property
    def cruise_end(self) -> float:
        return self.start + float(np.linalg.norm(self.displacement)) / self.speed

    @property
    def end(self) -> float:
        return self.cruise_end + self.ramp

    def motion(self, times: Array) -> Array:
        """Displacement, velocity and acceleration: [time][order][axis]."""
        if self.on_the_spot:
            return np.zeros((len(times), 3, 3))
        along = smooth_ramp(times - self.start, self.ramp) - smooth_ramp(times - self.cruise_end, self.ramp)
        return np.asarray(
            along[:, :, None] * (self.speed * self.displacement / np.linalg.norm(self.displacement))
        )


def _on_grid(seconds: float) -> float:
    return math.ceil(seconds / GRID - 1e-6) * GRID


def smooth_ramp(times: Array, span: float) -> Array:
    """Distance, speed and acceleration of a smooth rise from rest to unit speed."""
    share = np.clip(times / span, 0, 1)
    distance = span * share**3 * (1 - share / 2) + np.maximum(times - span, 0)
    return np.column_stack([distance, share**2 * (3 - 2 * share), 6 * share * (1 - share) / span])


def check_waypoint_count(count: int) -> None:
    if count > MAX_WAYPOINTS:
        raise InputError(f"{count} waypoints are more than the limit of {MAX_WAYPOINTS}")


def through(waypoints: Sequence[Waypoint], limits: MotionLimits) -> Trajectory:
    return timed_through(waypoints, limits)[0]


def timed_through(waypoints: Sequence[Waypoint], limits: MotionLimits) -> tuple[Trajectory, list[float]]:
    """Also gives the time at which it leaves each waypoint."""
    check_waypoint_count(len(waypoints))
    points = _simplified(waypoints)
    legs, first = _legs(points, limits), points[0]
    if not legs:
        still = [*first.position, first.heading or 0.0, *np.zeros(8)]
        trajectory = Trajectory([[time, *still] for time in sorted({0.0, first.hold})])
        return trajectory, _departures(waypoints, points, legs)

    waits = first.hold or legs[0].on_the_spot
    heading = first.heading if first.heading is not None and waits else legs[0].heading
    turns = [_turn_after(_on_grid(first.hold), heading, legs[0], limits)]
    for before, leg, point in zip(legs, legs[1:], points[1:]):
        keeps_facing = before.hold and point.heading is not None  # for as long as it waits
        if keeps_facing or before.on_the_spot or leg.on_the_spot:
            turns.append(_turn_after(_on_grid(before.end + before.hold), before.last_heading, leg, limits))
        else:
            turns.append(_turn_between(before, leg, limits))
    if legs[-1].end + legs[-1].hold > MAX_DURATION:
        raise InputError(
            f"the waypoints take {legs[-1].end + legs[-1].hold:.0f} s, more than the limit of "
            f"{MAX_DURATION:g} s"
        )

    breaks = [0.0, legs[-1].end + legs[-1].hold]
    breaks += [time for leg in legs for time in (leg.start, leg.start + leg.ramp, leg.cruise_end, leg.end)]
    breaks += [time for start, span, _ in turns for time in (start, start + span)]
    breaks += [time for leg in legs for time in leg.swing_times()]
    times = np.unique(np.round(breaks, 2))
    motion = _summed(times, (*first.position, heading), legs, turns).reshape(-1, NODE_SIZE - 1)
    return Trajectory(np.column_stack([times, motion])), _departures(waypoints, points, legs)


def _turn_span(angle: float, shortest: float, limits: MotionLimits) -> float:
    return _on_grid(max(1.875 * abs(angle) / limits.yaw_rate, shortest))


def _turn_between(before: _Leg, leg: _Leg, limits: MotionLimits) -> _Turn:
    """It has to fit between slowing down and reaching speed again, and so sets when the leg starts."""
    angle = wrap(leg.heading - before.last_heading)
    span = _turn_span(angle, min(before.ramp, leg.ramp), limits)
    overlap = min(-before.hold or _overlap(before, leg, limits), before.ramp + leg.ramp - span)
    leg.start = _on_grid(before.end - overlap)
    return _Turn((before.cruise_end + leg.start + leg.ramp - span) / 2, span, angle)


def _turn_after(time: float, heading: float, leg: _Leg, limits: MotionLimits) -> _Turn:
    """The same, from rest."""
    angle = wrap(leg.heading - heading)
    span = _turn_span(angle, leg.ramp, limits)
    leg.start = _on_grid(time + span - leg.ramp)
    return _Turn(time, span, angle)


def _departures(waypoints: Sequence[Waypoint], points: list[Waypoint], legs: list[_Leg]) -> list[float]:
    """`points` are the waypoints, simplified."""
    times, at, clock = [], 0, 0.0
    for waypoint in waypoints:
        is_next = at < len(legs) and math.dist(waypoint.position, points[at + 1].position) < SAME_POINT
        if is_next and (not legs[at].on_the_spot or waypoint.heading == legs[at].heading):
            leg, at = legs[at], at + 1
            clock = leg.end if leg.hold or at == len(legs) else min(leg.end, (leg.end + legs[at].start) / 2)
        elif (gone := math.dist(waypoint.position, points[at].position)) >= SAME_POINT and at < len(legs):
            clock = legs[at].start + legs[at].ramp / 2 + gone / legs[at].speed
        clock += waypoint.hold
        times.append(clock)
    return times


def _summed(times: Array, first: tuple[float, ...], legs: list[_Leg], turns: list[_Turn]) -> Array:
    """Each leg and turn touches only the times that it spans, so the work is linear."""
    motion, finished = np.zeros((len(times), 3, 4)), np.zeros((len(times) + 1, 4))
    finished[0] = first
    for leg in legs:
        low, high = times.searchsorted([leg.start, leg.end - 0.005])
        motion[low:high, :, :3] += leg.motion(times[low:high])
        finished[high, :3] += leg.displacement
        if leg.region is not None:
            motion[low:high, :, 3] += leg.swing(times[low:high])
            finished[high, 3] += leg.last_heading - leg.heading
    for start, span, angle in turns:
        low, high = times.searchsorted([start, start + span])
        share = (times[low:high] - start) / span
        rise = share**3 * (10 - 15 * share + 6 * share**2), 30 * (share * (1 - share)) ** 2 / span
        motion[low:high, :, 3] += angle * np.column_stack(
            [*rise, 60 * share * (1 - share) * (1 - 2 * share) / span**2]
        )
        finished[high, 3] += angle
    motion[:, 0] += finished[:-1].cumsum(0)
    return motion


def _simplified(waypoints: Sequence[Waypoint]) -> list[Waypoint]:
    """Without repeats, and without points that a straight leg passes anyway."""
    points = [waypoints[0]]
    for point in waypoints[1:]:
        last = points[-1]
        if math.dist(point.position, last.position) < SAME_POINT:
            if point.heading in (None, last.heading):
                points[-1] = replace(last, hold=last.hold + point.hold)
            else:
                points.append(replace(point, position=last.position))
            continue
        moved = len(points) > 1 and last.position != points[-2].position
        if (
            moved
            and not last.hold
            and (last.speed, last.heading, last.region) == (point.speed, point.heading, point.region)
        ):
            first, second = (
                np.subtract(last.position, points[-2].position),
                np.subtract(point.position, last.position),
            )
            if np.linalg.norm(first / np.linalg.norm(first) - second / np.linalg.norm(second)) < 1e-4:
                points.pop()
        points.append(point)
    return points


def _legs(points: list[Waypoint], limits: MotionLimits) -> list[_Leg]:
    displacements = np.diff([point.position for point in points], axis=0)
    bearings = [math.atan2(y, x) if math.hypot(x, y) > NEAR else None for x, y, _ in displacements.tolist()]
    headings = [
        bearing if point.heading is None else point.heading for point, bearing in zip(points[1:], bearings)
    ]
    heading = next((known for known in headings if known is not None), 0.0)
    legs = []
    for displacement, point, own in zip(displacements, points[1:], headings):
        length, heading = float(np.linalg.norm(displacement)), heading if own is None else own
        if not length:
            legs.append(_Leg(displacement, 1.0, SHORTEST_RAMP, heading, point.hold))
            continue
        region, nearest = None, math.inf
        if point.region:
            offset = np.subtract(point.region, point.position[:2]) + displacement[:2]
            heading = math.atan2(offset[1], offset[0]) if math.hypot(*offset) > NEAR else heading
            if _passes_within(displacement, offset) > OVERHEAD:
                region, nearest = offset, _passes_within(displacement, offset)
        speed = min(
            limits.speed_along(displacement[2], length, point.speed),
            limits.yaw_rate * nearest,
            math.sqrt(length * limits.acceleration / 1.5),
            length / SHORTEST_RAMP,
        )
        ramp = _on_grid(max(1.5 * speed / limits.acceleration, SHORTEST_RAMP))
        speed = length / max(_on_grid(length / speed), ramp)
        legs.append(_Leg(displacement, speed, ramp, heading, point.hold, region=region))
    return legs


def _passes_within(displacement: Array, place: Array) -> float:
    """Level metres between a leg and a place, both from where the leg begins."""
    level = displacement[:2]
    share = np.clip(place @ level / max(float(level @ level), 1e-9), 0, 1)
    return float(np.linalg.norm(place - share * level))


def _overlap(before: _Leg, leg: _Leg, limits: MotionLimits) -> float:
    """The most time that two legs can share while near the waypoint and within the limits."""
    for overlap in map(_on_grid, min(before.ramp, leg.ramp) * np.linspace(1, 0.1, 10)):
        times = before.end - overlap * np.linspace(0, 1, 21)
        motion = before.motion(times) + replace(leg, start=before.end - overlap).motion(times)
        miss = np.linalg.norm(motion[:, 0] - before.displacement, axis=1).min()
        speed, acceleration = np.linalg.norm(motion[:, 1:], axis=2).max(0)
        if (
            miss <= limits.corner_radius
            and speed <= 1.001 * max(before.speed, leg.speed)
            and acceleration <= 1.001 * limits.acceleration
        ):
            return overlap
    return 0.0
