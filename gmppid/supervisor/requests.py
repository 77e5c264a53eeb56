"""What can be asked of the daemon, and how a request becomes trajectories within the bounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from gmppid.autopilot.interface import Action, FlightFrame, Intent
from gmppid.camera.coverage import Coverage
from gmppid.config.schema import Config
from gmppid.config.section import Count, Flag, Number, Point, Section
from gmppid.errors import Code, Reason, RefusedError
from gmppid.geometry import Vector
from gmppid.mapping.geofence import Geofence
from gmppid.mapping.snapshot import margins
from gmppid.navigation.breadcrumbs import Breadcrumbs
from gmppid.state import Array
from gmppid.trajectory.limits import assess, bounds_problem, ground_problem, path_problem
from gmppid.trajectory.moves import MotionLimits, check_cruise, from_rest_to_rest, move_to
from gmppid.trajectory.pursuit import pursue
from gmppid.trajectory.trajectory import MAX_NODES, Reference, Trajectory

Speed = Annotated[Number, Field(ge=0.1, le=40)]
STRAY = 0.3  # m beyond the bounds that a move may begin at, since a hover wanders
HOME_ROOM = 0.25  # m that the path home ends above the floor and the ground's margin


class Plain(Section):
    command: Literal["status", "describe", "hold", "resume", "land", "stop"]
    now: Flag = False  # of `land`: straight down, whatever is there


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
    blind: Flag = False  # straight up or down where the camera cannot show the way


class Reposition(Goto):
    """PX4's own Go-to, which is a place on the Earth."""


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


def request_for(intent: Intent) -> Request:
    if intent.action == Action.HOLD:
        return Plain(command="hold")
    if intent.action == Action.RESUME:
        return Plain(command="resume")
    if intent.action == Action.SET_SPEED:
        return SetSpeed(intent.speed)
    return flight_request_for(intent)


def flight_request_for(intent: Intent, speed: float | None = None) -> Mission | Return | Goto:
    if intent.action == Action.MISSION:
        return Mission(intent.item)
    if intent.action == Action.RETURN:
        return Return(intent.land, speed)
    assert intent.action == Action.GOTO
    return Reposition(position=intent.position, speed=speed)


def place_trajectory(
    config: Config,
    trajectory: Trajectory,
    request: Fly,
    here: Reference,
    frame: FlightFrame,
    ground: float | None,
) -> FlyTrajectory:
    """Takes time in proportion to the trajectory, so it is run outside the tick. `here` is in the
    flight frame; `ground` is the z of home in the autopilot's."""
    if problems := assess(trajectory, config.vehicle).problems:
        problem = f"the vehicle cannot fly this: {problems[0]}"
        raise RefusedError(Reason.with_detail(Code.INFEASIBLE, problem, "--fit slows it until it can"))
    path = from_rest_to_rest(trajectory, MotionLimits.of(config))
    position = np.array(frame.to_autopilot(here.position.tolist()))
    if request.anchor == "vehicle":
        path = path.moved(position - trajectory.nodes[0, 1:4])
    elif request.anchor == "nose":
        path = path.moved(-path.nodes[0, 1:4]).moved(position, float(here.heading) - frame.yaw)
    if outside := path_problem(path, config.safety, ground, position[2]):
        raise RefusedError(outside.prefixed("the path leaves the bounds:"))
    speed = min(request.speed or math.inf, config.mission.speed)
    return FlyTrajectory(path.moved(frame.offset, frame.yaw), request.land, speed=speed)


def legs_for(
    config: Config,
    request: Goto | FlyTrajectory,
    start: Reference,
    frame: FlightFrame,
    ground: float | None,
    coverage: Coverage,
) -> list[Trajectory]:
    if isinstance(request, FlyTrajectory):
        x, y, z, heading = request.trajectory.nodes[0, 1:5].tolist()
        approach = move_to(
            start, (x, y, z), MotionLimits.of(config, request.speed, coverage=coverage), heading
        )
        legs = [approach, request.trajectory]
    else:
        here = frame.to_autopilot(start.position.tolist())
        goal = np.add(request.position, here if request.relative else 0).tolist()
        check_goal(config, goal, ground, here[2])
        limits = MotionLimits.of(config, request.speed, request.blind, coverage)
        check_cruise(config, limits.speed)
        heading = None if request.heading is None else request.heading + frame.yaw
        legs = [move_to(start, frame.from_autopilot(goal), limits, heading)]
    points = legs[0].moved(np.negative(frame.offset)).moved(np.zeros(3), -frame.yaw).nodes[:, 1:4]
    low, high = np.add(config.safety.bounds, (0, 0, ground or 0.0))
    begins_outside = np.maximum(np.maximum(low - points[0], points[0] - high), 0)  # as after a landing's look
    if outside := bounds_problem(points, config.safety, STRAY + begins_outside, ground):
        short = "it cannot turn toward there within the bounds"
        raise RefusedError(Reason(outside.code, f"{short}: {outside}; hold first", short))
    return legs


def way_home(
    config: Config, start: Reference, breadcrumbs: Breadcrumbs, ground: float, beyond: Vector | None
) -> Array:
    """Back along the breadcrumbs, and then level to over `beyond`; that and `ground` are in the flight
    frame. A flight may have begun lower than it can come back to."""
    points = breadcrumbs.way_back(start.position)
    lowest = max(config.safety.bounds[0][2], margins(config)[0]) + HOME_ROOM
    if points[-1, 2] > ground - lowest:  # any lower, it began down a slope
        points[-1, 2] = max(points[-1, 2], ground + lowest)
    return points if beyond is None else np.vstack([points, (*beyond[:2], points[-1, 2])])


def path_along(points: Array, start: Reference, limits: MotionLimits) -> Trajectory:
    return pursue(start, points, np.full(len(points), limits.speed), limits)[0]


def lowest_height(config: Config) -> float:
    """Above home, that the sticks take it to."""
    return (margins(config)[0] if config.safety.floor is None else config.safety.floor) + HOME_ROOM


def check_fence(fence: Geofence, goal: Sequence[float]) -> None:
    """A path that crosses the fence is no matter: routes go round it."""
    if not fence.allows(np.array(goal)):
        raise RefusedError(Reason(Code.OUT_OF_BOUNDS, "that is outside PX4's fence"))


def check_goal(config: Config, goal: Sequence[float], ground: float | None, start: float) -> None:
    points, safety = np.array([goal]), config.safety
    problem = bounds_problem(points, safety, ground=ground) or ground_problem(points, safety, ground, start)
    if problem:
        raise RefusedError(problem)
