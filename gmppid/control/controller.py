"""The whole control law behind one call a tick."""

import math

import numpy as np

from gmppid.config.schema import Config
from gmppid.control.escape import Escape, find_escape
from gmppid.control.estimator import Estimator
from gmppid.control.fallback import Brake, PlanFollower, level_command, predicted, vehicle_from
from gmppid.control.governor import Governor
from gmppid.control.planner import Limits, Plan, Planner, braking_power
from gmppid.control.solver import BUSY, LATE, Solver, Wrapper
from gmppid.control.tuning import Tuning, tuning_for
from gmppid.depth import DepthFrame
from gmppid.geometry import Vector, clamp, wrap
from gmppid.state import Command, State
from gmppid.trajectory.trajectory import Reference, Trajectory
from gmppid.world.image_view import ImageTest
from gmppid.world.perception import Perception
from gmppid.world.view import OPEN_SPACE, View
from gmppid.world.world import World

LIFT_OFF_THRUST = 1.4  # of its weight, at most; held down by a snag, it would wind up and then leap


class Controller:
    """Pure: it reads no clock and does no I/O, so the same inputs give the same commands.

    `tuning` replaces the preset; `wrap` is put round each back end, to give it a deadline."""

    def __init__(
        self, config: Config | None = None, *, tuning: Tuning | None = None, wrap: Wrapper | None = None
    ) -> None:
        self.config = config or Config()
        self._tuning = tuning or tuning_for(self.config)
        vehicle = self.config.vehicle
        self._thrust_range = (vehicle.min_thrust, vehicle.max_thrust)
        self._max_rate, self._max_yaw_rate = vehicle.max_rate, vehicle.max_yaw_rate
        tuning = self._tuning
        self.world = World(
            self.config, None if tuning.detours else ImageTest(tuning.box_multiplier, tuning.thickness)
        )
        self._estimator = Estimator(vehicle)
        self._planner = Planner(self.config, self._tuning, self._estimator)
        self.solver = Solver(self.config, self._planner, wrap)
        self.reset()

    def reset(self) -> None:
        """Forget the flight so far, estimates included; what the camera saw stays."""
        self._estimator.reset()
        self._planner.reset()
        self.solver.reset()
        self._governor = Governor(self.config, self._tuning.detours)
        self._trajectory: Trajectory | None = None
        self._brake: Brake | None = None
        self._escape: Escape | None = None
        self.plan: Plan | None = None
        self.failure: str | None = None  # why it is braking without the kernel

    def forget_obstacles(self) -> None:
        self.world.forget()

    def try_again(self) -> None:
        """Drops the failure, so that the next trajectory is given to the solver."""
        self.failure = None

    def observe(self, frame: DepthFrame, state: State) -> None:
        """Take in a depth frame; `state` is the vehicle's when it was captured."""
        self.world.observe(frame, state)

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
    ) -> Command:
        """The command to send at `now`, by default the state's own time.

        `halt` brakes along the trajectory and waits. `near_ground` ignores the floor and the camera,
        as a takeoff must. While not `airborne`, the estimates rest. `bounds_shift` moves the
        floor, ceiling and fence, for states in a frame that is offset from the configuration's."""
        now = state.time if now is None else now
        if trajectory is not self._trajectory:
            self._begin(now, trajectory)
        self._estimator.update(state, airborne)
        if self._brake is None:
            self._planner.place_bounds(bounds_shift, heed_floor=not near_ground)
            plan = self._solve(now, state, trajectory, halt, near_ground)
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
    def view(self) -> View:
        return self.world.view

    @property
    def perception(self) -> Perception:
        return self.world.perception

    @property
    def backend(self) -> str:
        return self.solver.backends[0].name

    @property
    def blocked(self) -> bool:
        """Whether an obstacle holds it up."""
        return self._brake is None and self._governor.blocked

    @property
    def speed_cap(self) -> float:
        """The speed from which it can stop within the camera's range; infinite if nothing caps it."""
        return self._governor.top_speed(self.view.range)

    @property
    def progress(self) -> float:
        """Seconds of the trajectory flown; it lags the clock while the reference waits."""
        return self._escape.left_at if self._escape else self._planner.progress[0]

    @property
    def estimates(self) -> tuple[float, ...]:
        """Thrust gain, drag gain, and the disturbance in m/s^2."""
        return (self._estimator.thrust_gain, self._estimator.drag_gain, *self._estimator.disturbance)

    def reference(self, now: float) -> Reference | None:
        """Where the reference is and how it moves at its present pace: a smooth start for the next
        trajectory."""
        if self._brake is not None:
            target = self._brake.target(now + self.config.vehicle.delay)
            return Reference(
                np.append(target.position, target.heading),
                np.append(target.velocity, 0),
                np.append(target.acceleration, 0),
            )
        if self._trajectory is None:
            return None
        time, pace, pace_rate = self._planner.progress[:3]
        followed = self._escape.trajectory if self._escape else self._trajectory
        at = followed.sample(time + pace * (now - self._planner.prepared_at))
        bias = np.array([0, 0, 0, self._governor.lookout.bias])
        return Reference(at.value + bias, at.rate * pace, at.bend * pace**2 + at.rate * pace_rate)

    @property
    def turned_to_look(self) -> float:
        """Radians that the reference's heading is turned from the trajectory's, so that the camera sees."""
        return self._governor.lookout.bias if self._brake is None else 0.0

    def _begin(self, now: float, trajectory: Trajectory) -> None:
        # A detour is an offset from the reference, so it means nothing once the reference jumps.
        before = self.reference(now)
        jumped = before is None or math.dist(before.position, trajectory.nodes[0, 1:4]) > 0.2
        if self._brake is not None:
            self._planner.start_afresh()
            self.solver.reset()
        elif jumped and self._tuning.detours:
            self._planner.forget()
        # A trajectory that starts from the last one's own heading keeps the turn that the nose has made.
        turned = math.inf if before is None else wrap(float(before.heading) - trajectory.nodes[0, 4])
        self._governor.restart(keeps_looking=not jumped and abs(turned - wrap(self.turned_to_look)) < 0.05)
        self._trajectory, self._brake, self._escape, self.failure = trajectory, None, None, None
        self._planner.restart(now)

    def _solve(
        self, now: float, state: State, trajectory: Trajectory, halt: bool, near_ground: bool
    ) -> Plan | None:
        planner, governor = self._planner, self._governor
        view = OPEN_SPACE if near_ground else self.view
        elapsed = now - planner.prepared_at
        trajectory = self._way_on(now, state, trajectory, view)
        halt = halt or self.solver.gave_up
        estimator = self._estimator
        braking = braking_power(
            self.config.vehicle, estimator.thrust_gain, math.hypot(*estimator.disturbance[:2])
        )
        pace_cap = 0.0 if halt else governor.pace_cap
        limits = Limits(braking, halt, pace_cap, governor.speed_cap(self.view.range), governor.lookout.bias)
        planner.prepare(now, state, trajectory, view, limits)
        plan = self.solver.solve(view) or planner.recheck(view)
        if plan is not None:
            self.plan = plan
            governor.update(plan, state, elapsed, halt, braking, self.view.range)
        return plan

    def _way_on(self, now: float, state: State, trajectory: Trajectory, view: View) -> Trajectory:
        """The trajectory itself, or for a while a way round the pocket that it has led into."""
        resume: tuple[float, float] | None = None
        if self._escape and self._planner.progress[0] >= self._escape.trajectory.duration:
            resume = (self._escape.rejoin_at, 0.0)
            self._escape = None
        elif self._governor.wants_escape() and (
            found := find_escape(
                self.config, view, state, trajectory, self.progress, self._planner.bounds_shift
            )
        ):
            self._escape, resume = found, (0.0, 1.0)
        if resume:
            self._planner.restart(now, *resume)
            self._planner.forget()
            self._governor.restart()
        return self._escape.trajectory if self._escape else trajectory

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
