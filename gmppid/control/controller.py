"""The whole control law behind one call a tick."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from gmppid.config.schema import Config
from gmppid.control.backends.failover import BUSY, LATE, Failover, Wrapper
from gmppid.control.braking import BrakingModel
from gmppid.control.disturbance_observer import DisturbanceObserver
from gmppid.control.fallback import Brake, PlanFollower, level_command, predicted, vehicle_from
from gmppid.control.local_planner import Limits, LocalPlanner, Plan
from gmppid.control.presets import Preset, preset_for
from gmppid.depth import DepthFrame
from gmppid.geometry import Vector, clamp, wrap
from gmppid.mapping.depth_image import DepthImageTest
from gmppid.mapping.dynamic_obstacles import DynamicObstacle, movers_from
from gmppid.mapping.integrator import DepthIntegrator
from gmppid.mapping.mapper import Mapper
from gmppid.mapping.snapshot import OPEN_SPACE, MapSnapshot
from gmppid.navigation.global_planner import plan as plan_route
from gmppid.navigation.navigator import Moment, Navigator
from gmppid.navigation.route_request import Aim, RouteResult
from gmppid.navigation.speed_limit import BLOCKED_AFTER, SpeedLimiter
from gmppid.state import Array, Command, State
from gmppid.trajectory.trajectory import AT_REST, Reference, Trajectory

LIFT_OFF_THRUST = 1.4  # of its weight, at most; held down by a snag, it would wind up and then leap
ROUTE_WITHIN = 8.0  # s at a standstill after which it is blocked, whatever the router says
ON_REFERENCE, AT_ITS_SPEED = 0.25, 0.6  # m, m/s


def _paced(trajectory: Trajectory, time: float, pace: float, pace_rate: float, turn: float) -> Reference:
    return trajectory.sample(time).time_scaled(pace, pace_rate).turned(turn)


class Controller:
    """Pure: it reads no clock and does no I/O, so the same inputs give the same commands.

    `tuning` replaces the preset; `wrap` is put round each back end, to give it a deadline."""

    def __init__(
        self, config: Config | None = None, *, tuning: Preset | None = None, wrap: Wrapper | None = None
    ) -> None:
        self.config = config or Config()
        self._tuning = tuning or preset_for(self.config)
        vehicle = self.config.vehicle
        self._thrust_range = (vehicle.min_thrust, vehicle.max_thrust)
        self._max_rate, self._max_yaw_rate = vehicle.max_rate, vehicle.max_yaw_rate
        self._crawl = min(self.config.offboard.crawl_speed, self.config.controller.blind_speed)
        tuning = self._tuning
        self.mapper = Mapper(
            self.config, None if tuning.detours else DepthImageTest(tuning.box_multiplier, tuning.thickness)
        )
        self._estimator = DisturbanceObserver(vehicle)
        self._planner = LocalPlanner(self.config, self._tuning, self._estimator)
        self.solver = Failover(self.config, self._planner, wrap)
        self.reset()

    def reset(self) -> None:
        """Forget the flight so far, estimates included; what the camera saw stays."""
        self._estimator.reset()
        self._planner.reset()
        self.solver.reset()
        self._governor = SpeedLimiter(self.config, self._tuning.detours)
        self._trajectory: Trajectory | None = None
        self._brake: Brake | None = None
        self.navigator = Navigator(self.config, self.mapper, self._tuning.detours)
        self._halted = False
        self.plan: Plan | None = None
        self.failure: str | None = None  # why it is braking without the kernel

    def forget_obstacles(self) -> None:
        self.mapper.forget()

    def try_again(self) -> None:
        """Drops the failure, so that the next trajectory is given to the solver."""
        self.failure = None

    def observe(self, frame: DepthFrame, state: State) -> None:
        """Take in a depth frame; `state` is the vehicle's when it was captured. If a route is due, it is
        searched for now."""
        self.mapper.observe(frame, state)
        self.search()

    def search(self) -> RouteResult | None:
        """Searches now, if the navigator has asked for a route."""
        if (request := self.navigator.take_request()) is None:
            return None
        result = plan_route(self.config, request, self.mapper.integrator.search_map(request.max_age))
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
    ) -> Command:
        """The command to send at `now`, by default the state's own time.

        `halt` brakes along the trajectory and waits. `near_ground` ignores the floor and the camera,
        as a takeoff must. While not `airborne`, the estimates rest. `bounds_shift` moves the
        floor, ceiling and fence, for states in a frame that is offset from the configuration's. With an
        `aim` of "goal" a route need not rejoin the trajectory before its end; with None it takes no route.

        A `nose` is a heading to keep, at the price of a crawl where a turn would have shown the way. A new
        trajectory that is `spliced` starts from `unpaced_reference`, and takes over the last one's pace."""
        now = state.time if now is None else now
        if trajectory is not self._trajectory and spliced and self.unpaced_reference is not None:
            self._trajectory = trajectory
            self._planner.splice()
        elif trajectory is not self._trajectory:
            self._begin(now, state, trajectory, aim)
        if nose is not None:
            self._governor.lookout.hold(wrap(nose - trajectory.nodes[0, 4]))
        self._estimator.update(state, airborne)
        if self._brake is None:
            self._planner.place_bounds(bounds_shift, heed_floor=not near_ground)
            plan = self._solve(now, state, halt, near_ground, crawl=self._crawl * (nose is not None))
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
        self._estimator.update(state, True)
        if self._brake is None:
            self._brake = Brake(self.config.vehicle, now, state, self.plan if along_plan else None)
        return self._fall_back(state, now, self._brake)

    def level(self, state: State, now: float) -> Command:
        """Level off, reckoning from `state` however old it is."""
        self._estimator.update(state, False)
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
        if self._brake is not None or self._halted:
            return None
        stalled = self._governor.stalled_for > (ROUTE_WITHIN if self.navigator.active else BLOCKED_AFTER)
        return self.navigator.no_way or ("no way on" if stalled else None)

    @property
    def route(self) -> Array | None:
        """The places still ahead of it on a route round what bars its trajectory, if it is on one."""
        route = self.navigator.route
        return route.ahead(self._planner.progress[0]) if route and self._brake is None else None

    @property
    def movers(self) -> list[DynamicObstacle]:
        return movers_from(self.snapshot.movers)

    @property
    def speed_cap(self) -> float:
        """The speed from which it can stop within the camera's range; infinite if nothing caps it."""
        return self._governor.top_speed(self.snapshot.range)

    @property
    def progress(self) -> float:
        """Seconds of the trajectory flown; it lags the clock while the reference waits."""
        if self.navigator.route and self._trajectory:
            return min(self.navigator.passed, self._trajectory.duration - 0.01)
        return self._planner.progress[0]

    @property
    def estimates(self) -> tuple[float, ...]:
        """Thrust gain, drag gain, and the disturbance in m/s^2."""
        return (self._estimator.thrust_gain, self._estimator.drag_gain, *self._estimator.disturbance)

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
        time, pace, pace_rate = self._planner.progress[:3]
        time += pace * (now - self._planner.prepared_at)
        return partial(_paced, self._followed, time, pace, pace_rate, self._governor.lookout.bias)

    @property
    def unpaced_reference(self) -> Reference | None:
        """The trajectory as written, where the reference was at the last step; None unless it is on it."""
        if self._trajectory is None or self._brake is not None or self.navigator.active:
            return None
        return self._trajectory.sample(self._planner.progress[0])

    @property
    def turned_to_look(self) -> float:
        """Radians that the reference's heading is turned from the trajectory's, so that the camera sees."""
        return self._governor.lookout.bias if self._brake is None else 0.0

    @property
    def _followed(self) -> Trajectory:
        assert self._trajectory is not None
        return self.navigator.route.trajectory if self.navigator.route else self._trajectory

    def _begin(self, now: float, state: State, trajectory: Trajectory, aim: Aim | None) -> None:
        before = self.reference(now)
        self.navigator.begin(now, trajectory, aim, state, afresh=self._brake is not None)
        if self.navigator.route:
            self._trajectory, self.failure = trajectory, None
            return
        # A detour is an offset from the reference, so it means nothing once the reference jumps.
        jumped = before is None or math.dist(before.position, trajectory.nodes[0, 1:4]) > 0.2
        if self._brake is not None:
            self._planner.start_afresh()
            self.solver.reset()
        elif jumped and self._tuning.detours:
            self._planner.forget()
        # A trajectory that starts from the last one's own heading keeps the turn that the nose has made.
        turned = math.inf if before is None else wrap(float(before.heading) - trajectory.nodes[0, 4])
        self._governor.restart(keeps_looking=not jumped and abs(turned - wrap(self.turned_to_look)) < 0.05)
        self._trajectory, self._brake, self.failure = trajectory, None, None
        self._planner.restart(now)

    def _solve(self, now: float, state: State, halt: bool, near_ground: bool, crawl: float) -> Plan | None:
        planner, governor = self._planner, self._governor
        snapshot = OPEN_SPACE if near_ground else self.snapshot
        elapsed = now - planner.prepared_at
        self._halted = halt = halt or self.solver.gave_up
        estimator = self._estimator
        braking = BrakingModel.of(
            self.config.vehicle, estimator.thrust_gain, math.hypot(*estimator.disturbance[:2])
        ).level
        if self.navigator.active and not (halt or near_ground):
            self._navigate(now, elapsed, state, braking)
        pace_cap = 0.0 if halt else governor.pace_cap
        limits = Limits(
            braking,
            halt,
            pace_cap,
            governor.speed_cap(self.snapshot.range),
            governor.lookout.bias,
            self.navigator.route is not None,
            crawl,
        )
        planner.hold_detours_to(self.navigator.leash(planner.progress[0]), state.values[3:6])
        planner.prepare(now, state, self._followed, snapshot, limits)
        plan = self.solver.solve(snapshot) or planner.recheck(snapshot)
        if plan is not None:
            self.plan = plan
            governor.update(plan, state, elapsed, halt, braking, self.snapshot, self._target)
        return plan

    def _target(self) -> Array:
        return self._followed.sample(self._planner.progress[0]).position

    def _navigate(self, now: float, elapsed: float, state: State, braking: float) -> None:
        navigator, planner = self.navigator, self._planner
        standing = (self.plan, self._governor.stalled_for, braking, planner.bounds)
        moment = Moment(now, min(elapsed, 0.1), state, planner.progress[0], *standing)
        if answer := navigator.take_answer(moment):
            self._take_route(answer, moment)
        elif (route := navigator.route) and (time := navigator.rejoin(moment.progress)) is not None:
            self._rejoin(now, route.trajectory.sample(moment.progress + planner.progress[1] * elapsed), time)
        else:
            navigator.watch(moment)

    def _take_route(self, answer: RouteResult, moment: Moment) -> None:
        """It sets off from the reference; or, if a detour or a stop has parted them, from the vehicle."""
        state, start = moment.state, self.reference(moment.now)
        assert start is not None
        position = state.position + state.velocity * (moment.now - state.time)
        apart = math.dist(start.position, position) > ON_REFERENCE
        if apart or math.dist(start.velocity, state.velocity) > AT_ITS_SPEED:
            start.position[:], start.velocity[:] = position, state.velocity
            start.acceleration[:] = self.plan.points[0, 7:10] if self.plan else 0.0
            self._planner.forget()
        # A turn that the nose is making to look goes on, if it was on a route already.
        looks_on = self.navigator.route is not None and self._governor.lookout.searching
        start = start.turned(-self.turned_to_look * looks_on)
        self.navigator.adopt(answer, start, moment)
        self._governor.restart(keeps_looking=looks_on)
        self._planner.restart(moment.now)

    def _rejoin(self, now: float, on_route: Reference, time: float) -> None:
        trajectory = self._followed
        there = trajectory.sample(time)
        along, speed = float(on_route.velocity @ there.velocity), float(np.linalg.norm(there.velocity))
        pace = self._planner.progress[1] * (clamp(along / speed**2, 0.0, 1.0) if speed > AT_REST else 1.0)
        self._governor.lookout.turn_by(wrap(float(on_route.heading - there.heading)))
        self._planner.restart(now, time, pace)

    def _fall_back(self, state: State, now: float, follower: Brake | PlanFollower | None) -> Command:
        config, model = self.config.vehicle, self._estimator.model()
        acts_at = now + config.delay
        vehicle = predicted(
            config,
            model,
            vehicle_from(state, self._estimator.thrust),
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
        self._estimator.sent(now, thrust, rates)
        self._planner.sent(now, (thrust, *rates))
        return Command(thrust, np.array(rates), source)
