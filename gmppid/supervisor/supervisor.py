"""Who flies the vehicle, tick by tick. No I/O: bytes go through the Autopilot, and time is an argument.

reports, frames, requests --> faults --> the worst response --> the current activity --> one setpoint"""

import math
from collections import deque
from concurrent.futures import Executor
from dataclasses import replace

from gmppid.autopilot.px4.guard_action import GuardAction
from gmppid.autopilot.px4.link import Autopilot
from gmppid.autopilot.px4.previous_mode import PreviousMode
from gmppid.camera.monitor import CameraMonitor
from gmppid.camera.tilt_check import TiltCheck
from gmppid.config.schema import Config
from gmppid.controller import Controller
from gmppid.depth import DepthFrame
from gmppid.errors import RefusedError, describe
from gmppid.executor import InlineExecutor
from gmppid.faults import Fault, Faults, Response
from gmppid.mapping.mapper import PosedFrame
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.mission.validation import MissionValidator
from gmppid.supervisor.context import Context
from gmppid.supervisor.failsafe.failsafe import Event, Failsafe
from gmppid.supervisor.failsafe.link import LinkHealth
from gmppid.supervisor.flight import Decision, Flight
from gmppid.supervisor.liaison import Liaison
from gmppid.supervisor.phases import IN_CONTROL, Outcome, Phase, RequestStatus
from gmppid.supervisor.requests import Request, Return, SetSpeed
from gmppid.supervisor.tasks.base import FlightTask
from gmppid.supervisor.tasks.follow import Following
from gmppid.supervisor.tasks.standby import StandingBy
from gmppid.supervisor.transitions import TRANSITIONS, Trigger, refusal
from gmppid.trajectory.trajectory import Reference

TASKS_A_TICK = 3  # one that ends with nothing to send leaves the tick to the next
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
        """What is too slow for a tick is run `executor` it; without that, at once."""
        self.config, self.controller, self.autopilot, self.shadow = config, controller, autopilot, shadow
        self.mapper, self.depth = controller.mapper, CameraMonitor(config)
        self.tilt_check = TiltCheck(config.camera)
        self.failsafe = Failsafe()
        self.task: FlightTask = StandingBy("started")
        self.request_status = RequestStatus(0, "none", "done")
        self.recent: deque[Event] = deque(maxlen=8)
        self._events: list[Event] = []
        self._link_health = LinkHealth(config, autopilot)
        self._executor = executor or InlineExecutor()
        self.validator = MissionValidator(config, autopilot, self._executor)
        self._errands = PreviousMode(autopilot, asks=config.offboard.errands)
        self._liaison = Liaison(config, autopilot, self.request)
        self._errand_speed: float | None = None
        self._fenced: tuple[object, object] | None = None
        self._announced = self.task.phase
        self._now, self._stopping = -math.inf, False
        self._leaving_since = math.inf
        self._continuity = (0, 0)
        self._error: str | None = None

    def tick(self, now: float, outside_faults: Faults) -> Decision | None:
        since_last_tick, self._now = now - self._now, now
        decision = None
        try:
            resets = self._follow_px4s_frame()
            self._take_faults(resets | self._faults(since_last_tick) | dict(outside_faults))
            self._errands.watch(now)
            self._liaison.listen(now, lambda: self.phase)
            decision = self._act()
            self._follow_px4s_plans()
            self._liaison.report(self.context, self.task, self.request_status)
            self.controller.solver.update(now)
            self._error = None
        except Exception as error:  # a bug must end in PX4's hands, not in silence
            self._error = describe(error)
            self._apply(Response.HAND_OVER, f"internal_error: {self._error}")
        self.autopilot.update(now)
        if not (self._stopping and self.phase in LEAVING):
            self._leaving_since = now
        return decision

    def request(self, request: Request) -> RequestStatus:
        """Raises RefusedError, and changes nothing, if the order cannot be followed."""
        if request.command == "stop":
            self._stopping = True
            if self.request_status.command != "land":
                self.request_status.end(Outcome("the daemon is stopping"))
            self._apply("stop", request)
            return self.request_status
        if self.shadow:
            raise RefusedError("the daemon runs with --shadow, and commands nothing")
        if self._stopping:
            raise RefusedError("the daemon is stopping")
        if isinstance(request, Return):
            request = replace(request, speed=self._errand_speed)
        if not self._apply(request.command, request):
            raise refusal(self.task, request.command)
        if isinstance(request, SetSpeed):  # the request that it changes goes on
            self._errand_speed = request.speed
            self.note("speed", f"set to {request.speed:g} m/s")
            return self.request_status
        # A goal that moves ten times a second is one event, not many.
        if request.command != self.request_status.command or self.request_status.outcome != "running":
            self._report(Event("request", request.command, "accepted"))
        self.request_status = RequestStatus(self.request_status.id + 1, request.command)
        return self.request_status

    def start_point(self) -> Reference:
        """Where a trajectory begun now would start."""
        if not isinstance(self.task, Following):
            raise refusal(self.task, "fly")
        context = self.context
        return self.task.flight.start_point(context.state, context.time)

    def frame_arrived(
        self, frame: DepthFrame, now: float, captured: float | None = None
    ) -> PosedFrame | None:
        """What comes back is to be prepared, then given to `adopt`. `captured` is the frame's moment on
        PX4's clock, where that is known better than by its stamp."""
        if not self.depth.accepts(frame, now):
            return None
        if self.flight is None:
            self.depth.camera_lives(now)  # in flight, depth is fresh only once the controller has it
        reports = self.autopilot.reports
        state = reports.odometry.at(reports.clock.to_px4(frame.time) if captured is None else captured)
        # Without a position, the state is good for a stop, but would smear the map in a pilot's flight.
        if state is None or (reports.state_problem() if self.flight else reports.estimator_problem(now)):
            return None
        on_ground = reports.landed is not False or self.task.on_ground
        height = reports.height_of(state)
        self.tilt_check.update(frame, state, height)
        frame = replace(frame, time=state.time)
        return self.mapper.posed_frame(frame, state, self.depth.frames, now, on_ground, height)

    def adopt(self, posed_frame: PosedFrame, snapshot: MapSnapshot) -> bool:
        self.depth.frame_mapped(snapshot.own_parts, posed_frame.arrived)
        if adopted := self.mapper.adopt(posed_frame, snapshot):
            self._liaison.ring.show(snapshot, posed_frame.arrived)
        return adopted

    def unready(self) -> list[str]:
        """Why it would not take control now."""
        missing = self.config.unmeasured()
        unset = [f"set {', '.join(missing)} in the configuration"] if missing else []
        faults = self.failsafe.blocking_faults()
        return unset + (
            faults or self._link_health.unready() or self.depth.unready() or self.validator.unready()
        )

    def note(self, name: str, cause: str) -> None:
        self._report(Event("note", name, cause))

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    @property
    def context(self) -> Context:
        parts = (self.config, self.controller, self.autopilot, self.failsafe, self.validator, self._errands)
        standing = (self.shadow, self._now, self._stopping, self.request_status.command, self._errand_speed)
        return Context(*parts, self._executor, self.unready, *standing)

    @property
    def phase(self) -> Phase:
        return self.task.phase

    @property
    def flight(self) -> Flight | None:
        return self.task.flight

    @property
    def guard_action(self) -> GuardAction:
        return self.task.guard_action(self.context)

    @property
    def finished(self) -> bool:
        stuck = self._now - self._leaving_since > LEAVE_WITHIN
        return self._stopping and (stuck or self.guard_action == GuardAction.NONE)

    def _follow_px4s_frame(self) -> Faults:
        odometry, faults = self.autopilot.reports.odometry, {}
        if (self.autopilot.boots, odometry.breaks) != self._continuity:
            self._continuity = (self.autopilot.boots, odometry.breaks)
            self.mapper.forget()  # nothing tells where the map lies in PX4's new frame
        for reset in odometry.take_resets():
            self.note("estimator_reset", reset.description)
            if reset.turn:
                self.mapper.move(reset.turn)
                faults[Fault.HEADING_RESET] = reset.description
        if self.task.follows_px4s_frame and (jump := odometry.rebase()):
            self.mapper.move(jump)
        # PX4 realigns its compass in every takeoff, and a climb needs no heading.
        return faults if self.phase in IN_CONTROL and self.phase != Phase.TAKEOFF else {}

    def _follow_px4s_plans(self) -> None:
        self.validator.update(self._now, flying=self.phase in IN_CONTROL)
        self.autopilot.payload.update(self._now)
        fence, frame = fenced = self.validator.fence, self.autopilot.reports.odometry.frame
        if fenced != self._fenced:
            self._fenced = fenced
            self.mapper.fence(fence.walls_moved(frame.offset, frame.yaw))

    def _faults(self, since_last_tick: float) -> Faults:
        in_control = self.phase in IN_CONTROL
        faults = self._link_health.faults(self._now, in_control) | self.depth.faults(self._now)
        if self.controller.solver.lost:
            faults[Fault.GPU_LOST] = self.controller.solver.lost
        if since_last_tick > self.config.safety.guard_timeout:
            self.autopilot.distrust_backlog()
            if in_control or self.phase == Phase.ARMING:
                faults[Fault.DAEMON_STALLED] = f"no tick for {since_last_tick * 1000:.0f} ms"
        if self._error:
            return faults | {Fault.INTERNAL_ERROR: self._error}
        context = self.context
        return faults | self.task.faults(context) if context.has_state else faults

    def _take_faults(self, faults: Faults) -> None:
        failsafe = self.failsafe
        for event in failsafe.update(faults, self.phase in IN_CONTROL):
            self._report(event)
        if failsafe.response > Response.NOTE:
            # After a stall, the mode that PX4 seems to have left for may be only its stopgap.
            most = Response.HAND_OVER if Fault.DAEMON_STALLED in failsafe.latched else Response.YIELD
            self._apply(min(failsafe.response, most), failsafe.worst)

    def _act(self) -> Decision | None:
        for _ in range(TASKS_A_TICK):
            step = self.task.tick(self.context)
            if step.send is not None:
                self.autopilot.send_rates(self._now, step.send.thrust, step.send.body_rates.tolist())
            for event in step.events:
                self._report(event)
            if step.outcome is not None:
                self.request_status.end(step.outcome)
            self._announce()
            if step.ending is not None:
                self._apply(step.ending, step.cause)
            if step.ending is None or step.send is not None:
                break
        return step.decision

    def _apply(self, trigger: Trigger, given: Request | str) -> bool:
        """False if the table has nothing for it."""
        transition = TRANSITIONS[type(self.task)].get(trigger)
        if transition is None:
            return False
        change = transition(self.context, self.task, given)
        if change.task is not self.task:
            self.task.leave()
        self.task = change.task
        if change.begins:
            self.request_status = RequestStatus(self.request_status.id + 1, change.begins)
            self._report(Event("request", change.begins, change.failure or "begun"))
        if change.failure:
            self.request_status.end(Outcome(change.failure))
        if change.clears_latched_faults:
            self.failsafe.acknowledge()
        self._announce()
        return True

    def _announce(self) -> None:
        if self.phase != self._announced:
            self._announced = self.phase
            self._report(Event("state", self.phase.value, self.task.cause))

    def _report(self, event: Event) -> None:
        self._events.append(event)
        self.recent.append(event)
        self.autopilot.tell(
            str(event), warning=event.kind == "fault" and not self.config.offboard.ground_station
        )
