"""The whole control law behind one call a tick."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gmppid.config.schema import Config
from gmppid.control.braking import BrakingModel
from gmppid.control.disturbance_observer import DisturbanceObserver
from gmppid.control.failover import BUSY, LATE, Failover, Wrapper
from gmppid.control.fallback import Brake, PlanFollower, level_command, predicted, vehicle_from
from gmppid.control.local_planner import Limits, LocalPlanner
from gmppid.control.plan import Detour, Permit, Plan, Rollouts
from gmppid.control.presets import Preset, preset_for
from gmppid.depth import PointCloud, SensorData
from gmppid.geometry import Vector, clamp
from gmppid.mapping.dynamic_obstacles import DynamicObstacle, movers_from
from gmppid.mapping.integrator import DepthIntegrator
from gmppid.mapping.mapper import Mapper
from gmppid.mapping.scan import sweep_of
from gmppid.mapping.snapshot import OPEN_SPACE, MapSnapshot, Occupancy
from gmppid.navigation.global_planner import plan as place_trajectory
from gmppid.navigation.navigator import Arrival, Navigator
from gmppid.navigation.route_request import Aim, RouteResult
from gmppid.navigation.routing import Inputs
from gmppid.state import Array, Command, State, check_plausible, world_points
from gmppid.state_history import state_at
from gmppid.trajectory.trajectory import Lift, Reference, Trajectory

LIFT_OFF_THRUST = 1.4  # of its weight, at most; held down by a snag, it would wind up and then leap
LONGEST_LEAD = 0.05  # s by which a trajectory may have begun before its first step
PAST = 64  # states, which must span a LiDAR's scan and its latency


class _Options(NamedTuple):
    """Those of one `step` that the solve needs."""

    halt: bool
    near_ground: bool
    yaw_held: bool
    arrival: Arrival | None
    blind: bool
    speed: float | None


class Controller:
    """Pure: it reads no clock and does no I/O, so the same inputs give the same commands.

    `preset` replaces the configured one; `wrap` is put round each back end, to give it a deadline."""

    def __init__(
        self, config: Config | None = None, *, preset: Preset | None = None, wrap: Wrapper | None = None
    ) -> None:
        self.config = config or Config()
        self._preset = preset or preset_for(self.config)
        vehicle = self.config.vehicle
        self._thrust_range = (vehicle.min_thrust, vehicle.max_thrust)
        self._max_rate, self._max_yaw_rate = vehicle.max_rate, vehicle.max_yaw_rate
        self.mapper = Mapper(self.config, self._preset.image_test)
        self._observer = DisturbanceObserver(vehicle)
        self._planner = LocalPlanner(self.config, self._preset, self._observer)
        self.solver = Failover(self.config, self._planner, wrap)
        self._past: deque[State] = deque(maxlen=PAST)
        self.reset()

    def reset(self) -> None:
        """Forget the flight so far, estimates included; what the camera saw stays."""
        self._observer.reset()
        self._planner.reset()
        self.solver.reset()
        self.navigator = Navigator(self.config, self._planner, self._preset.navigates)
        self._trajectory: Trajectory | None = None
        self._blind = False
        self._brake: Brake | None = None
        self.plan: Plan | None = None
        self.permit = Permit.FALLBACK  # of the last command
        self.failure: str | None = None  # why it is braking without the kernel

    def try_again(self) -> None:
        """Drops the failure, so that the next trajectory is given to the solver."""
        self.failure = None

    def observe(self, frame: SensorData, state: State) -> None:
        """Take in a depth frame or a point cloud; `state` is the vehicle's at its time. If a route is due, it
        is searched for now."""
        check_plausible(state, state.time)
        sweep = sweep_of(frame, state, partial(state_at, self._past)) if isinstance(frame, PointCloud) else ()
        self.mapper.observe(frame, state, sweep=sweep)
        self.search()

    def search(self) -> RouteResult | None:
        """Searches now, if the navigator has asked for a route."""
        if (request := self.navigator.take_request()) is None:
            return None
        result = place_trajectory(self.config, request, self.mapper.integrator.search_map(request.max_age))
        self.navigator.receive(result)
        return result

    def step(
        self,
        state: State,
        trajectory: Trajectory,
        *,
        now: float | None = None,
        halt: bool = False,
        near_ground: bool = False,
        airborne: bool = True,
        bounds_shift: Vector = (0.0, 0.0, 0.0),
        aim: Aim | None = "path",
        nose: float | None = None,
        spliced: bool = False,
        arrival: Arrival | None = None,
        blind: bool = False,
        speed: float | None = None,
        floor_drop: float = 0.0,
        began: float | None = None,
        extends: bool = False,
        lift: Lift | None = None,
    ) -> Command:
        """The command to send at `now`, by default the state's own time.

        `halt` brakes along the trajectory and waits. `near_ground` ignores the floor and the camera,
        as a takeoff must. While not `airborne`, the estimates rest. `bounds_shift` moves the
        floor, ceiling and fence, for states in a frame that is offset from the configuration's. With an
        `aim` of "goal" a route need not rejoin the trajectory before its end; with None it takes no route.

        A `nose` is a heading to keep, so that it stops where a turn would have shown the way. A new
        trajectory that is `spliced` starts from `unpaced_reference`, and takes over the last one's time
        scale. With an `arrival`, a goal that is near but out of reach is tried twice, and then given up.

        Where the trajectory climbs or sinks out of the camera's view, it takes a route that stays in view, at
        `speed` or else `mission.speed`. If `blind`, it follows the trajectory there unseen. A landing lowers
        the floor by `floor_drop` metres.

        A new trajectory's clock runs from `began`, or else from `now`. One that `extends` the last is the
        same as far as that has been flown, and keeps its clock. A `lift` is added to its z from now on; it
        must leave what has been flown as it was.

        Raises InputError, and changes nothing, for a state that no aircraft has."""
        now = state.time if now is None else now
        check_plausible(state, now)
        if self._past and state.time < self._past[-1].time:
            self._past.clear()
        self._past.append(state)
        path = trajectory.lifted(Lift(*lift)) if lift else trajectory
        if trajectory is not self._trajectory:
            if spliced and self.unpaced_reference is not None:
                self.navigator.splice(now, path)
            elif extends and self._trajectory is not None and self._brake is None:
                self.navigator.extend(path)
            else:
                start = now if began is None else clamp(began, now - LONGEST_LEAD, now)
                self._begin(start, state, path, aim, blind)
            self._trajectory = trajectory
        elif lift:
            self.navigator.extend(path)
        if nose is not None:
            self.navigator.hold_yaw(nose)
        self._observer.update(state, airborne)
        if self._brake is None:
            self._planner.place_bounds(bounds_shift, math.inf if near_ground else floor_drop)
            options = _Options(halt, near_ground, nose is not None, arrival, blind, speed)
            plan = self._solve(now, state, options)
            miss, gave_up = self.solver.miss, self.solver.gave_up
            self.failure = (
                ("the solver stopped answering" if miss in (LATE, BUSY) else miss) if gave_up else None
            )
            if plan is not None:
                thrust, *rates = plan.command
                if near_ground and not airborne:
                    thrust = min(thrust, LIFT_OFF_THRUST * self.config.vehicle.weight)
                return self._send(
                    now, (thrust, *rates), "brake" if gave_up else "last_plan" if miss else "plan"
                )
            if not gave_up:
                return self._fall_back(state, now, self.plan and PlanFollower(self.config.vehicle, self.plan))
        return self.brake(state, now)

    def brake(self, state: State, now: float, along_plan: bool = True) -> Command:
        """Stop along the last plan, or straight on, and hover; without the kernel, until a new
        trajectory comes."""
        self._observer.update(state, True)
        if self._brake is None:
            self._brake = Brake(self.config.vehicle, now, state, self.plan if along_plan else None)
        self.navigator.assess_fallback(state)
        return self._fall_back(state, now, self._brake)

    def level(self, state: State, now: float) -> Command:
        """Level off, reckoning from `state` however old it is."""
        self._observer.update(state, False)
        return self._fall_back(state, now, None)

    @property
    def snapshot(self) -> MapSnapshot:
        return self.mapper.snapshot

    @property
    def integrator(self) -> DepthIntegrator:
        return self.mapper.integrator

    @property
    def backend(self) -> str:
        return self.solver.backends[0].name

    @property
    def blocked(self) -> bool:
        """Whether an obstacle holds it up, and it knows no way round."""
        return self.why_blocked is not None

    @property
    def why_blocked(self) -> str | None:
        return self.navigator.reason

    @property
    def route(self) -> Array | None:
        """The points still ahead of it on a route round what bars its trajectory, if it is on one."""
        route = self.navigator.route
        return route.ahead(self.navigator.reference.time) if route and self._brake is None else None

    def known_free(self, points: ArrayLike) -> NDArray[np.bool_]:
        """For N x 3 points in the world, whether a stop may run through each: the camera has looked through
        it lately, and nothing is mapped there. A stop also keeps the margin; see `clearance`."""
        return np.asarray(self.snapshot.occupancy(world_points(points)) == Occupancy.FREE)

    def clearance(self, points: ArrayLike) -> Array:
        """Metres from each of N x 3 points to the nearest mapped obstacle; infinite if there is none."""
        return self.mapper.clearance(world_points(points))

    @property
    def movers(self) -> list[DynamicObstacle]:
        return movers_from(self.snapshot.movers)

    def rollouts(self) -> Rollouts | None:
        """Those of the last step, flown again; None before the first plan, and while it brakes without the
        kernel. It takes some milliseconds."""
        return self._planner.rollouts() if self.plan and self._brake is None else None

    @property
    def detour(self) -> Detour | None:
        """While it follows the trajectory itself, rather than a route."""
        follows = self.plan and self._brake is None and self._preset.navigates and not self.navigator.route
        return self._planner.detour() if follows else None

    @property
    def speed_cap(self) -> float:
        """The speed from which it can stop within the camera's range; infinite if nothing caps it."""
        return self.navigator.speed.top_speed(min(self.snapshot.range, self.snapshot.measured_range))

    @property
    def progress(self) -> float:
        """Seconds of the trajectory flown; it lags the clock while the reference waits."""
        return self.navigator.reference.passed

    @property
    def estimates(self) -> tuple[float, ...]:
        """Thrust gain, drag gain, and the disturbance in m/s^2."""
        return (self._observer.thrust_gain, self._observer.drag_gain, *self._observer.disturbance)

    def reference(self, now: float) -> Reference | None:
        """Where the reference is and how it moves at its present pace: a smooth start for the next
        trajectory."""
        return self.deferred_reference(now)()

    def deferred_reference(self, now: float) -> Callable[[], Reference | None]:
        """Gives what `reference` gives now, whenever it is called: after the command is on its way."""
        if self._brake is not None:
            target = self._brake.target(now + self.config.vehicle.delay)
            return lambda: Reference.moving(
                target.position, target.heading, target.velocity, target.acceleration
            )
        if self._trajectory is None:
            return lambda: None
        return self.navigator.reference.deferred(now)

    @property
    def unpaced_reference(self) -> Reference | None:
        """The trajectory as written, where the reference was at the last step; None unless it is on it."""
        navigator = self.navigator
        if self._trajectory is None or self._brake or navigator.takes_routes or navigator.reference.approach:
            return None
        return self._trajectory.sample(navigator.reference.time)

    @property
    def turned_to_look(self) -> float:
        """Radians that the reference's yaw is turned from the trajectory's, so that the camera sees."""
        return self.navigator.heading.offset if self._brake is None else 0.0

    def _begin(self, now: float, state: State, trajectory: Trajectory, aim: Aim | None, blind: bool) -> None:
        if blind != self._blind:
            self._blind = blind
            self.navigator.drop_search()  # what it found, or gave up, holds only under the other rule
        if self._brake is not None:
            self._planner.start_afresh()
            self.solver.reset()
        before = self.reference(now) if self._brake is None else None
        self.navigator.set_goal(now, state, self.snapshot, trajectory, aim, before)
        self._brake, self.failure = None, None

    def _solve(self, now: float, state: State, options: _Options) -> Plan | None:
        planner, navigator, observer = self._planner, self.navigator, self._observer
        near_ground, config = options.near_ground, self.config
        halt = options.halt or self.solver.gave_up or (self.snapshot.cluttered and not near_ground)
        crawl = config.offboard.crawl_speed * options.yaw_held
        blind_speed = config.controller.speed_when_blind(options.blind) or crawl
        braking = BrakingModel.of(
            self.config.vehicle, observer.thrust_gain, math.hypot(*observer.disturbance[:2])
        )
        inputs = Inputs(
            now,
            now - planner.prepared_at,
            state,
            self.snapshot,
            braking,
            planner.bounds,
            self.mapper.coverage,
            halt,
            near_ground,
            blind=blind_speed > 0,
            speed=options.speed or config.mission.speed,
        )
        guidance = navigator.update(inputs, self.plan)
        limits = Limits(
            braking.level,
            halt,
            guidance.time_scale_limit,
            guidance.speed_limit,
            guidance.yaw_offset,
            navigator.route is not None,
            options.yaw_held or guidance.yaw_held,
            crawl,
            blind_speed,
            taking_off=options.blind and options.arrival == "straight",
            near_ground=near_ground,
        )
        snapshot = OPEN_SPACE if near_ground else self.snapshot
        planner.hold_detours_to(guidance.offset_limit, guidance.rise_limit, state.values[3:6])
        planner.prepare(now, state, guidance.reference, snapshot, limits)
        if (plan := self.solver.solve(snapshot) or planner.recheck(snapshot)) is not None:
            self.plan, self.permit = plan, plan.permit
            navigator.assess(inputs, plan, options.arrival)
        return plan

    def _fall_back(self, state: State, now: float, follower: Brake | PlanFollower | None) -> Command:
        self.permit = Permit.FALLBACK
        config, model = self.config.vehicle, self._observer.model()
        acts_at = now + config.delay
        vehicle = predicted(
            config,
            model,
            vehicle_from(state, self._observer.thrust),
            self._planner.history,
            state.time,
            acts_at,
        )
        with np.errstate(all="ignore"):
            command = (
                follower.command(model, vehicle, acts_at)
                if follower
                else level_command(config, model, vehicle)
            )
        if not np.isfinite(command).all():
            command = np.array([config.weight, 0, 0, 0])
        return self._send(now, tuple(command.tolist()), follower.source if follower else "level")

    def _send(self, now: float, command: tuple[float, ...], source: str) -> Command:
        # The kernel limits in float32, which can land a hair outside.
        thrust, roll, pitch, yaw = command
        most, most_yaw = self._max_rate, self._max_yaw_rate
        rates = (clamp(roll, -most, most), clamp(pitch, -most, most), clamp(yaw, -most_yaw, most_yaw))
        thrust = clamp(thrust, *self._thrust_range)
        self._observer.sent(now, thrust, rates)
        self._planner.sent(now, (thrust, *rates))
        return Command(thrust, np.array(rates), source)
