"""What can be asked of the daemon, and how a request becomes trajectories within the bounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from gmppid.autopilot.interface import Action, FlightFrame, Intent, VehicleStatus
from gmppid.camera.coverage import Coverage
from gmppid.config.schema import Config
from gmppid.config.section import Coordinate, Count, Flag, Number, Point, Section
from gmppid.errors import Code, Reason, RefusedError
from gmppid.geometry import Vector
from gmppid.mapping.geofence import Geofence
from gmppid.mapping.snapshot import margins
from gmppid.mission.geodesy import Site
from gmppid.mission.items import MAX_ITEMS, Item
from gmppid.mission.plan import plan_from_file
from gmppid.mission.validation import FilePlan, check_height_above_ground, file_plan
from gmppid.navigation.breadcrumbs import Breadcrumbs
from gmppid.navigation.completion import CompletionMeter
from gmppid.navigation.terrain_following import GroundShares
from gmppid.state import Array
from gmppid.trajectory.limits import assess, bounds_problem, ground_problem, path_problem
from gmppid.trajectory.moves import MotionLimits, check_cruise, from_rest_to_rest, move_to
from gmppid.trajectory.pursuit import pursue
from gmppid.trajectory.trajectory import MAX_NODES, Reference, Trajectory

Speed = Annotated[Number, Field(ge=0.1, le=40)]
STRAY = 0.3  # m beyond the bounds that a move may begin at, since a hover wanders
HOME_ROOM = 0.25  # m that the path home ends above the floor and the ground's margin


class Plain(Section):
    command: Literal["status", "describe", "map", "view", "hold", "resume", "land", "stop"]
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
    above_ground: Flag = False  # z is the height above it, all the way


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
    above_ground: Flag = False


class FlyItems(Section):
    """Followed on the socket by `items` rows of 10 little-endian doubles: a MAVLink mission item's command,
    frame, number and seven parameters. The fence's are among them."""

    command: Literal["plan"] = "plan"
    items: Annotated[Count, Field(ge=1, le=MAX_ITEMS)]
    speed: Speed | None = None  # in place of its own
    # To fly it from where the vehicle is: the latitude, longitude and altitude of the plan's own home.
    relative_to: tuple[Annotated[Number, Field(ge=-90, le=90)], Number, Coordinate] | None = None


@dataclass(frozen=True)
class FlyTrajectory:
    """A trajectory that has been placed and checked; it starts and ends at rest."""

    trajectory: Trajectory
    land: bool = False
    command: str = "fly"
    speed: float | None = None  # to its start
    above_ground: GroundShares | None = None


@dataclass(frozen=True)
class Mission:
    """PX4's own, from its current item unless one is given; or else a file's."""

    item: int | None = None
    command: str = "mission"
    stage: int | None = None  # of its plan, to go on from
    file: FilePlan | None = None
    speed: float | None = None  # of a file, in place of its own
    meter: CompletionMeter | None = None  # of what it has flown before a landing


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
    position, written_height = np.array(frame.to_autopilot(here.position.tolist())), path.start[2]
    if request.anchor == "vehicle":
        path = path.moved(position - trajectory.nodes[0, 1:4])
    elif request.anchor == "nose":
        path = path.moved(-path.nodes[0, 1:4]).moved(position, float(here.heading) - frame.yaw)
    shares = None
    if request.above_ground:
        check_height_above_ground(config, float(trajectory.nodes[:, 3].min()), "the path")
        path = path.moved((0, 0, (ground or 0.0) + written_height - path.start[2]))
        shares = GroundShares((ground or 0.0) + frame.offset[2])
    if outside := path_problem(path, config.safety, ground, position[2]):
        raise RefusedError(outside.prefixed("the path leaves the bounds:"))
    speed = min(request.speed or math.inf, config.mission.speed)
    return FlyTrajectory(path.moved(frame.offset, frame.yaw), request.land, speed=speed, above_ground=shares)


def place_items(
    config: Config, items: list[Item], request: FlyItems, vehicle: VehicleStatus, fence: Geofence
) -> Mission:
    """Outside the tick too. `fence` is the autopilot's."""
    site, position = vehicle.site, vehicle.position
    if request.relative_to and position:
        site = Site(*request.relative_to)
        first = plan_from_file(items, site, MotionLimits.of(config)).waypoints[0]
        site = site.shifted(*np.subtract(position, first.position).tolist())
    if site is None:
        raise RefusedError(
            Reason.with_detail(
                Code.NO_POSITION,
                "PX4 has no global position to place this mission by",
                "--relative flies it from here",
            )
        )
    file = file_plan(config, items, site, fence, position, vehicle.ground or 0.0)
    return Mission(command="fly", stage=0, file=file, speed=request.speed)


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
        if request.above_ground:
            check_height_above_ground(config, request.position[2])
            goal[2] = (ground or 0.0) + request.position[2]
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
        raise RefusedError(Reason(Code.OUT_OF_BOUNDS, "that is outside the fence of PX4 or of the last plan"))


def check_goal(config: Config, goal: Sequence[float], ground: float | None, start: float) -> None:
    points, safety = np.array([goal]), config.safety
    problem = bounds_problem(points, safety, ground=ground) or ground_problem(points, safety, ground, start)
    if problem:
        raise RefusedError(problem)
