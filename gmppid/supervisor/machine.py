"""The supervisor's state, and the transitions that ticks and requests share."""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum

from gmppid.config.schema import Config
from gmppid.control.controller import Controller
from gmppid.errors import RefusedError
from gmppid.px4.autopilot import Autopilot
from gmppid.px4.handover import Handover
from gmppid.state import State
from gmppid.supervisor.health import FlightHealth, LinkHealth
from gmppid.supervisor.launch import Launch
from gmppid.supervisor.pilot import Pilot
from gmppid.supervisor.watchdog import Event, Watchdog
from gmppid.world.intake import DepthIntake


class Phase(Enum):
    STANDBY = "standby"
    ARMING = "arming"
    TAKEOFF = "takeoff"
    FLYING = "flying"
    BRAKING = "braking"
    HOVERING = "hovering"
    RECOVERING = "recovering"
    HANDOVER = "handover"
    LANDING = "landing"
    SHADOW = "shadow"


IN_CONTROL = (Phase.TAKEOFF, Phase.FLYING, Phase.BRAKING, Phase.HOVERING, Phase.RECOVERING)


@dataclass
class Task:
    """The last request, and how it ended."""

    id: int
    command: str
    outcome: str = "running"  # or done, or failed
    reason: str = ""


class Machine:
    def __init__(self, config: Config, controller: Controller, autopilot: Autopilot, shadow: bool) -> None:
        self.config, self.controller, self.autopilot, self.shadow = config, controller, autopilot, shadow
        self.world, self.depth = controller.world, DepthIntake(config)
        self.watchdog = Watchdog()
        self.link_health = LinkHealth(config, autopilot)
        self.flight_health = FlightHealth(config, controller)
        self.now = self.phase_since = -math.inf
        self.phase, self.cause = Phase.STANDBY, "started"
        self.task = Task(0, "none", "done")
        self.pilot: Pilot | None = None  # one a flight
        self.launch: Launch | None = None
        self.handover: Handover | None = None
        self.land_after = False
        self.stop_asked = math.inf
        self.recent: deque[Event] = deque(maxlen=8)
        self._events: list[Event] = []

    @property
    def stopping(self) -> bool:
        return self.stop_asked < math.inf

    @property
    def state(self) -> State:
        state = self.autopilot.reports.odometry.state
        if state is None:
            raise RefusedError("PX4 has sent no state")
        return state

    @property
    def time(self) -> float:
        """This tick's moment on PX4's clock."""
        return self.autopilot.time(self.now)

    def unready(self) -> list[str]:
        """Why it would not take control now."""
        missing = self.config.unmeasured()
        unset = [f"set {', '.join(missing)} in the configuration"] if missing else []
        on_ground = bool(self.autopilot.reports.landed)
        return unset + (
            self.watchdog.obstacles() or self.link_health.unready(on_ground) or self.depth.unready()
        )

    def enter(self, phase: Phase, cause: str) -> None:
        if phase != self.phase:
            self.phase, self.cause, self.phase_since = phase, cause, self.now
            self.report(Event("state", phase.value, cause))

    def engage(self, phase: Phase, cause: str) -> Pilot:
        self.watchdog.acknowledge()
        self.pilot = Pilot(self.controller, self.state)
        self.flight_health = FlightHealth(self.config, self.controller)
        self.land_after = False
        self.enter(phase, cause)
        return self.pilot

    def halt(self, pilot: Pilot, cause: str) -> None:
        pilot.halt()
        self.flight_health.course_changed(self.time)
        self.enter(Phase.BRAKING, cause)

    def hand_over(self, cause: str) -> None:
        # After a stall, the guard or the pilot may have acted since the last report.
        trusted = "daemon_stalled" not in self.watchdog.latched
        self.handover = Handover(self.autopilot, self.now, self.land_after, trusted)
        if not self.land_after:
            self.finish_task(cause)
        self.enter(Phase.HANDOVER, cause)

    def stand_by(self, cause: str, failed: bool = True) -> None:
        if self.phase == Phase.ARMING and self.launch:
            self.launch.abort(self.now)
        self.finish_task(cause if failed else None)
        self.pilot, self.land_after = None, False
        self.enter(Phase.STANDBY, cause)

    def finish_task(self, failure: str | None) -> None:
        if self.task.outcome == "running":
            self.task.outcome, self.task.reason = "failed" if failure else "done", failure or ""

    def note(self, name: str, cause: str) -> None:
        self.report(Event("note", name, cause))

    def report(self, event: Event) -> None:
        self._events.append(event)
        self.recent.append(event)
        self.autopilot.tell(str(event), warning=event.kind == "fault")

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events
