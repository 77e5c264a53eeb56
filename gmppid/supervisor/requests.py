"""What can be asked of the daemon, and how a request becomes trajectories within the bounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from gmppid.autopilot.px4.odometry import FlightFrame
from gmppid.config.schema import Config
from gmppid.config.section import Count, Flag, Number, Point, Section
from gmppid.errors import RefusedError
from gmppid.geometry import Vector
from gmppid.mapping.geofence import Geofence
from gmppid.mapping.snapshot import margins
from gmppid.navigation.breadcrumbs import Breadcrumbs
from gmppid.trajectory.limits import assess, bounds_problem, ground_problem, path_problem
from gmppid.trajectory.moves import MotionLimits, check_cruise, from_rest_to_rest, move_to
from gmppid.trajectory.pursuit import pursue
from gmppid.trajectory.trajectory import MAX_NODES, Reference, Trajectory

Speed = Annotated[Number, Field(ge=0.1, le=40)]
STRAY = 0.3  # m beyond the bounds that a move may begin at, since a hover wanders
HOME_ROOM = 0.25  # m that the way home ends above the floor and the ground's margin


class Plain(Section):
    command: Literal["status", "describe", "hold", "resume", "land", "stop"]


class Takeoff(Section):
    command: Literal["takeoff"] = "takeoff"
    height: Annotated[Number, Field(ge=0.3, le=500)]
    speed: Speed | None = None


class Goto(Section):
    command: Literal["goto"] = "goto"
    position: Point
    relative: Flag = False
    speed: Speed | None = None
    heading: Annotated[Number, Field(ge=-100, le=100)] | None = None


class Home(Section):
    command: Literal["home"] = "home"
    speed: Speed | None = None
    land: Flag = False


class Fly(Section):
    """Followed on the socket by `nodes` rows of 13 little-endian doubles."""

    command: Literal["fly"] = "fly"
    nodes: Annotated[Count, Field(ge=1, le=MAX_NODES)]
    anchor: Literal["world", "vehicle", "nose"] = "world"
    land: Flag = False
    speed: Speed | None = None  # to its start, at most


@dataclass(frozen=True)
class FlyTrajectory:
    """A trajectory that has been placed and checked; it starts and ends at rest."""

    trajectory: Trajectory
    land: bool = False
    command: str = "fly"
    speed: float | None = None  # to its start


@dataclass(frozen=True)
class Mission:
    """PX4's own, from its current item unless one is given."""

    item: int | None = None
    command: str = "mission"


@dataclass(frozen=True)
class Return:
    """To PX4's home."""

    land: bool
    speed: float | None = None
    command: str = "return"


@dataclass(frozen=True)
class SetSpeed:
    """Of the flight under way, and of PX4's missions, Go-tos and Returns from now on."""

    speed: float
    command: str = "speed"


FlightRequest = Goto | Home | FlyTrajectory | Mission | Return
Request = Plain | Takeoff | FlightRequest | SetSpeed


def plan_route(
    config: Config,
    trajectory: Trajectory,
    request: Fly,
    here: Reference,
    frame: FlightFrame,
    ground: float | None,
) -> FlyTrajectory:
    """Takes time in proportion to the trajectory, so it is run beside the tick. `here` is in the
    flight frame; `ground` is the z of home in PX4's."""
    if problems := assess(trajectory, config.vehicle).problems:
        raise RefusedError(f"the vehicle cannot fly this: {problems[0]}; --fit slows it until it can")
    route = from_rest_to_rest(trajectory, MotionLimits.of(config))
    position = np.array(frame.to_px4(here.position.tolist()))
    if request.anchor == "vehicle":
        route = route.moved(position - trajectory.nodes[0, 1:4])
    elif request.anchor == "nose":
        route = route.moved(-route.nodes[0, 1:4]).moved(position, float(here.heading) - frame.yaw)
    if problem := path_problem(route, config.safety, ground, position[2]):
        raise RefusedError(f"the path leaves the bounds: {problem}")
    speed = min(request.speed or math.inf, config.mission.speed)
    return FlyTrajectory(route.moved(frame.offset, frame.yaw), request.land, speed=speed)


def legs_for(
    config: Config, request: Goto | FlyTrajectory, start: Reference, frame: FlightFrame, ground: float | None
) -> list[Trajectory]:
    if isinstance(request, FlyTrajectory):
        x, y, z, heading = request.trajectory.nodes[0, 1:5].tolist()
        legs = [
            move_to(start, (x, y, z), MotionLimits.of(config, request.speed), heading),
            request.trajectory,
        ]
    else:
        here = frame.to_px4(start.position.tolist())
        goal = np.add(request.position, here if request.relative else 0)
        check_goal(config, goal.tolist(), ground, here[2])
        pacing = MotionLimits.of(config, request.speed)
        check_cruise(config, pacing.speed)
        legs = [
            move_to(
                start,
                frame.from_px4(goal.tolist()),
                pacing,
                None if request.heading is None else request.heading + frame.yaw,
            )
        ]
    way = legs[0].moved(np.negative(frame.offset)).moved(np.zeros(3), -frame.yaw).nodes[:, 1:4]
    if problem := bounds_problem(way, config.safety, STRAY, ground):
        raise RefusedError(f"it cannot turn toward there within the bounds: {problem}; hold first")
    return legs


def way_home(
    config: Config,
    speed: float | None,
    start: Reference,
    breadcrumbs: Breadcrumbs,
    ground: float,
    beyond: Vector | None,
) -> Trajectory:
    """Back along the trail, and then level to over `beyond`; that and `ground` are in the flight frame.
    A flight may have begun lower than it can come back to."""
    pacing, places = MotionLimits.of(config, speed), breadcrumbs.way_back(start.position)
    lowest = max(config.safety.bounds[0][2], margins(config)[0]) + HOME_ROOM
    if places[-1, 2] > ground - lowest:  # any lower, it began down a slope
        places[-1, 2] = max(places[-1, 2], ground + lowest)
    if beyond is not None:
        places = np.vstack([places, (*beyond[:2], places[-1, 2])])
    check_cruise(config, pacing.speed)
    return pursue(start, places, np.full(len(places), pacing.speed), pacing)[0]


def lowest_height(config: Config) -> float:
    """Above home, that the sticks take it to."""
    return (margins(config)[0] if config.safety.floor is None else config.safety.floor) + HOME_ROOM


def check_fence(fence: Geofence, place: Sequence[float]) -> None:
    """A way that crosses it is no matter: routes go round it."""
    if not fence.allows(np.array(place)):
        raise RefusedError("that is outside PX4's fence")


def check_goal(config: Config, goal: Sequence[float], ground: float | None, start: float) -> None:
    place, safety = np.array([goal]), config.safety
    if problem := bounds_problem(place, safety, ground=ground) or ground_problem(
        place, safety, ground, start
    ):
        raise RefusedError(problem)
