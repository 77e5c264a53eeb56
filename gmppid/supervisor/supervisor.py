"""Who flies the vehicle, tick by tick. No I/O: bytes go through the Autopilot, and time is an argument.

status, frames, requests --> faults --> the worst response --> the current flight task --> one setpoint"""

import math
from collections import deque
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from gmppid.autopilot.interface import STOPPING, Autopilot, GuardAction
from gmppid.camera.monitor import SensorMonitors
from gmppid.config.schema import Config
from gmppid.controller import Controller
from gmppid.depth import PointCloud, SensorData
from gmppid.errors import Code, GmppidError, Reason, RefusedError, describe
from gmppid.executor import InlineExecutor
from gmppid.faults import Fault, Faults, Response
from gmppid.mapping.mapper import PosedFrame
from gmppid.mapping.scan import sweep_of
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.mission.validation import MissionValidator
from gmppid.navigation.completion import Completion
from gmppid.state import State
from gmppid.supervisor.context import Context, Services
from gmppid.supervisor.events import Event, completion_event
from gmppid.supervisor.failsafe.failsafe import Failsafe
from gmppid.supervisor.flight import Decision, Flight
from gmppid.supervisor.ground_station.station import GroundStation
from gmppid.supervisor.homing import Homing
from gmppid.supervisor.map_alignment import MapAlignment
from gmppid.supervisor.phases import DONE, IN_CONTROL, LANDING, Outcome, Phase, RequestStatus
from gmppid.supervisor.preconditions import refusal
from gmppid.supervisor.request_tracker import RequestTracker
from gmppid.supervisor.requests import Plain, Request, Return, SetSpeed
from gmppid.supervisor.stopover import Stopover
from gmppid.supervisor.tasks.base import FlightTask
from gmppid.supervisor.tasks.follow import Following
from gmppid.supervisor.tasks.standby import StandingBy
from gmppid.supervisor.terrain import IDLE_PERIOD
from gmppid.supervisor.transitions import TRANSITIONS, Trigger
from gmppid.trajectory.limits import bounds_problem
from gmppid.trajectory.trajectory import Reference

TASKS_A_TICK = 3  # one that ends with nothing to send leaves the tick to the next
GOALS = ("goto", "fly", "mission")
NAMED_WITHIN = 0.3  # s after a failsafe shows, in which the autopilot tells its cause
UNNAMED_FAILSAFE = "PX4 has not said why"
AT_REST = (Phase.STANDBY, Phase.HOVERING, Phase.LANDING)  # or in the autopilot's hands
LEAVING = (Phase.HANDOVER, Phase.DISARMING)
LEAVE_WITHIN = 8.0  # s of those, unconfirmed, before a stopping daemon leaves the rest to its guard


class Supervisor:
    def __init__(
        self,
        config: Config,
        controller: Controller,
        autopilot: Autopilot,
        shadow: bool = False,
        executor: Executor | None = None,
    ) -> None:
        """What is too slow for a tick is given to the `executor`; without one, it is done at once."""
        self.config, self.controller, self.autopilot, self.shadow = config, controller, autopilot, shadow
        self.mapper, self.sensors = controller.mapper, SensorMonitors(config)
        self.alignment = MapAlignment(config, self.mapper, autopilot, self.note)
        self.mapper.terrain_period = IDLE_PERIOD
        self.failsafe, self._homing = Failsafe(), Homing(self._request_for_itself)
        executor = executor or InlineExecutor()
        self.validator = MissionValidator(config, autopilot, executor)
        services = Services(controller, autopilot, self.validator, executor)
        self.task: FlightTask = StandingBy(services, Reason(Code.STARTED, "started"))
        self._requests = RequestTracker(self._tell_completion)
        self.recent: deque[Event] = deque(maxlen=8)
        self._events: list[Event] = []
        self._ground_station = GroundStation(config, autopilot, self)
        self._gcs_speed: float | None = None
        self._announced_phase = self.task.phase
        self._now, self._stopping = -math.inf, False
        self._leaving_since = math.inf
        self._error: str | None = None
        self._failsafe_named: str | None = None
        self._failsafe_began = math.inf

    def tick(self, now: float, outside_faults: Faults) -> Decision | None:
        since_last_tick, self._now = now - self._now, now
        decision = None
        try:
            resets = self.alignment.follow_resets(self.task)
            self._respond_to(resets | self._find_faults(since_last_tick) | outside_faults)
            self.autopilot.watch_mode(now)
            self._name_the_failsafe()
            self._ground_station.take_commands(now)
            self._homing.update(self.context, self.task, self.request_status)
            if self._requests.stopover:
                self._requests.update_stopover(self.context, self.phase)
            decision = self._update_task()
            self._update_mission_and_fence()
            self._ground_station.report(self.context, self.task, self.request_status)
            self.controller.solver.update(now)
            self._error = None
        except Exception as error:  # a bug must end in the autopilot's hands, not in silence
            self._error = describe(error)
            self._apply(Response.HAND_OVER, Fault.INTERNAL_ERROR.reason(self._error))
        self._requests.measure_if_ended()
        self.autopilot.update(now)
        if not (self._stopping and self.phase in LEAVING):
            self._leaving_since = now
        return decision

    def request(self, request: Request) -> RequestStatus:
        """Raises RefusedError, and changes nothing, if the request cannot be followed."""
        if request.command == "stop":
            self._stopping = True
            if self.request_status.command != "land":
                self._requests.end(Outcome(STOPPING))
            self._apply("stop", request)
            return self.request_status
        if self.shadow:
            raise RefusedError(Reason(Code.SHADOW, "the daemon runs with --shadow, and commands nothing"))
        if self._stopping:
            raise RefusedError(STOPPING)
        if (stopover := self._requests.stopover) and stopover.waits and request.command == "hold":
            self._requests.begin(request.command).end(DONE)
            return self.request_status
        # Or a program that keeps sending goals would never let it get home.
        homing = self._homing.low_battery and self._homing.is_running(self.request_status)
        if homing and request.command in GOALS:
            raise RefusedError(
                Reason.with_detail(Code.LOW_BATTERY, "the battery is low", "hold overrules that")
            )
        return self._follow(request)

    @property
    def request_status(self) -> RequestStatus:
        return self._requests.status

    def skip_request(self) -> int:
        """An id for one that a later request has replaced before its turn."""
        return next(self._requests.ids)

    def _request_for_itself(self, request: Request) -> RequestStatus:
        try:
            return self._follow(request)
        except GmppidError as error:
            self._apply("hold", Plain(command="hold"))
            self._requests.begin(request.command).end(Outcome(error.reason))
            return self.request_status

    def _follow(self, request: Request) -> RequestStatus:
        if isinstance(request, Return):
            request = replace(request, speed=self._gcs_speed)
        self._carry_out(request)
        if isinstance(request, SetSpeed):  # the request that it changes goes on
            self._gcs_speed = request.speed
            self.note("speed", f"set to {request.speed:g} m/s")
            return self.request_status
        # A goal that moves ten times a second is one event, not many.
        if request.command != self.request_status.command or self.request_status.outcome != "running":
            self._report(Event("request", request.command, "accepted", Code.REQUESTED))
        self._begin_request(request.command)
        return self.request_status

    def _begin_request(self, command: str) -> None:
        self._requests.begin(command, self.flight.meter if self.flight else None)

    def _tell_completion(self, completion: Completion) -> None:
        self._report(completion_event(completion, self.autopilot.status.frame))

    def _carry_out(self, request: Request) -> None:
        if not self._apply(request.command, request):
            raise refusal(self.task, request.command)

    def start_point(self) -> Reference:
        """Where a trajectory begun now would start."""
        if not isinstance(self.task, Following):
            raise refusal(self.task, "fly")
        context = self.context
        return self.task.flight.start_point(context.state, context.time)

    def frame_arrived(
        self, frame: SensorData, now: float, captured: float | None = None
    ) -> PosedFrame | None:
        """What comes back is to be integrated, then given to `adopt`. `captured` is the frame's time on
        the autopilot's clock, where that is known better than by its stamp."""
        monitor = self.sensors[frame.sensor]
        if not monitor.accepts(frame, now):
            return None
        if self.flight is None:
            monitor.lives(now)  # in flight, depth is fresh only once the controller has it
        autopilot, vehicle = self.autopilot, self.autopilot.status
        state = autopilot.state_at(frame.time, captured)
        # Without a position, the state is good for a stop, but would smear the map in a pilot's flight.
        if state is None or (autopilot.state_problem() if self.flight else autopilot.estimator_problem(now)):
            return None
        on_ground = vehicle.landed is not False or self.task.on_ground
        height = vehicle.height_of(state)
        monitor.tilt_check.update(frame, state, height)
        sweep: tuple[State, ...] = ()
        if isinstance(frame, PointCloud):
            sweep = sweep_of(frame, state, lambda time: autopilot.state_at(now, time))
        if frame.sensor == self.sensors.main(now):
            self.alignment.correct_drift(frame, state, self.phase, on_ground)
        frame = replace(frame, time=state.time)
        return self.mapper.posed_frame(frame, state, self.sensors.frames, now, on_ground, height, sweep)

    def adopt(self, posed_frame: PosedFrame, snapshot: MapSnapshot) -> bool:
        self.sensors[posed_frame.frame.sensor].frame_mapped(snapshot.health, posed_frame.arrived)
        if adopted := self.mapper.adopt(posed_frame, snapshot):
            self.controller.solver.preload(snapshot)
            self._ground_station.set_obstacles(snapshot, posed_frame.arrived)
        return adopted

    def unready(self) -> list[Reason]:
        """Why it would not take control now."""
        reasons = self.failsafe.status.blocking() or self._vehicle_unready() or self._surroundings_unready()
        if missing := self.config.unmeasured():
            return [Reason(Code.NOT_CONFIGURED, f"set {', '.join(missing)} in the configuration"), *reasons]
        return reasons

    def note(self, name: str, cause: str) -> None:
        self._report(Event("note", name, cause))

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    @property
    def context(self) -> Context:
        return Context(
            config=self.config,
            now=self._now,
            time=self.autopilot.time(self._now, in_flight=self.flight is not None),
            vehicle=self.autopilot.status,
            coverage=self.mapper.coverage,
            faults=self.failsafe.status,
            fence=self.validator.fence,
            outside_fence=self.validator.breached,
            unready=tuple(self.unready()) if self.phase == Phase.STANDBY else (),
            shadow=self.shadow,
            stopping=self._stopping,
            last_command=self.request_status.command,
            gcs_speed=self._gcs_speed,
        )

    @property
    def phase(self) -> Phase:
        return self.task.phase

    @property
    def flight(self) -> Flight | None:
        return self.task.flight

    @property
    def guard_action(self) -> GuardAction:
        return self.task.guard_action(self.autopilot.status, self._now)

    @property
    def stopping(self) -> bool:
        return self._stopping

    @property
    def finished(self) -> bool:
        stuck = self._now - self._leaving_since > LEAVE_WITHIN
        return self._stopping and (stuck or self.guard_action == GuardAction.NONE)

    @property
    def awaits_failsafe_cause(self) -> bool:
        return self.autopilot.status.failsafe and self._failsafe_named is None

    def _name_the_failsafe(self) -> None:
        vehicle = self.autopilot.status
        if not vehicle.failsafe:
            self._failsafe_named, self._failsafe_began = None, math.inf
            return
        self._failsafe_began = min(self._failsafe_began, self._now)
        overdue = self._now - self._failsafe_began > NAMED_WITHIN
        cause = vehicle.failsafe_cause or self._failsafe_named or (UNNAMED_FAILSAFE if overdue else None)
        if cause and cause != self._failsafe_named:
            self._failsafe_named = cause
            self._report(Event("note", "failsafe", cause, Code.AUTOPILOT_FAILSAFE))

    def _vehicle_unready(self) -> list[Reason]:
        reasons, vehicle, safety = self.autopilot.unready(), self.autopilot.status, self.config.safety
        bounded = safety.fence or safety.floor is not None or safety.ceiling is not None
        waiting = any(reason.code == Code.WAITING for reason in reasons)
        if waiting or not bounded or vehicle.state is None:
            return reasons
        slack = np.array([0, 0, 1e6 if vehicle.landed else 0])  # on the ground, any height will do
        outside = bounds_problem(vehicle.state.position[None], safety, slack, vehicle.ground)
        return [*reasons, outside] if outside else reasons

    def _surroundings_unready(self) -> list[Reason]:
        if waiting := self.sensors.unready(self._now, bool(self.autopilot.status.landed)):
            return [Reason(Code.WAITING, text) for text in waiting]
        return [] if self.autopilot.status.state is None else self.validator.unready()

    def _update_mission_and_fence(self) -> None:
        vehicle = self.autopilot.status
        if self.flight and self._requests.stopover:  # its takeoff begins a new flight
            self.flight.fence = self._requests.stopover.fence
        self.validator.heed(self.flight.fence if self.flight else None)
        if self.autopilot.connected:
            flying, moving = self.phase in IN_CONTROL, self.phase not in AT_REST
            self.validator.update(self._now, flying, moving, vehicle.site, vehicle.position, vehicle.armed)
        self.autopilot.payload.update(self._now)
        self.alignment.place_fence(self.validator.fence)

    def _find_faults(self, since_last_tick: float) -> Faults:
        in_control = self.phase in IN_CONTROL
        faults = self.autopilot.faults(self._now, in_control)
        faults |= self.sensors.faults(self._now, self.task.on_ground, self.task.is_landing)
        faults |= self._homing.faults(self.context, self.flight, self.request_status)
        if self.controller.solver.lost:
            faults[Fault.GPU_LOST] = self.controller.solver.lost
        if since_last_tick > self.config.safety.guard_timeout:
            self.autopilot.distrust_backlog()
            if in_control or self.phase == Phase.ARMING:
                faults[Fault.DAEMON_STALLED] = f"no tick for {since_last_tick * 1000:.0f} ms"
        if self._error:
            return faults | {Fault.INTERNAL_ERROR: self._error}
        if self.flight is None or self.autopilot.status.state is None:
            return faults
        return faults | self.task.faults(self.context)

    def _respond_to(self, faults: Faults) -> None:
        for event in self.failsafe.update(faults, self.phase in IN_CONTROL):
            self._report(event)
        status = self.failsafe.status
        if status.response > Response.NOTE:
            # After a stall, the mode that PX4 seems to have left for may be only its stopgap.
            most = Response.HAND_OVER if Fault.DAEMON_STALLED in status.latched else Response.YIELD
            self._apply(min(status.response, most), status.worst)

    def _update_task(self) -> Decision | None:
        for _ in range(TASKS_A_TICK):
            step = self.task.update(self.context)
            if step.send is not None:
                self.autopilot.send_rates(self._now, step.send.thrust, step.send.body_rates.tolist())
            for event in step.events:
                self._report(event)
            if step.outcome is not None:
                self._requests.end(step.outcome)
            if step.cause is LANDING and isinstance(self.task, Following) and self.task.onward:
                self._requests.stop_over(Stopover(self.task.onward, self.autopilot, self._carry_out))
            self._announce_phase()
            if step.ending is not None:
                self._apply(step.ending, step.cause or self.task.cause)
            if step.ending is None or step.send is not None:
                break
        return step.decision

    def _apply(self, trigger: Trigger, given: Request | Reason) -> bool:
        """False if the table has nothing for it."""
        transition = TRANSITIONS[type(self.task)].get(trigger)
        if transition is None:
            return False
        context = self.context
        change = transition(context, self.task, given)
        if change.task is not self.task:
            change.task.activate(context)
            self.task.deactivate()
            self.task = change.task
        if change.begins:
            self._begin_request(change.begins)
            cause = change.failure or Reason(Code.REQUESTED, "begun")
            self._report(Event("request", change.begins, cause.text, cause.code))
        if change.failure:
            self._requests.end(Outcome(change.failure))
        if change.clears_latched_faults:
            self.failsafe.clear_latched()
        self._announce_phase()
        return True

    def _announce_phase(self) -> None:
        if self.phase != self._announced_phase:
            self._announced_phase, cause = self.phase, self.task.cause
            self._report(Event("state", self.phase.value, cause.text, cause.code))

    def _report(self, event: Event) -> None:
        self._events.append(event)
        self.recent.append(event)
        self.autopilot.tell(
            str(event), warning=event.kind == "fault" and not self.config.offboard.ground_station
        )
