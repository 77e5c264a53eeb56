"""What an activity or a transition may read."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

from gmppid.autopilot.px4.link import Autopilot
from gmppid.autopilot.px4.odometry import FlightFrame
from gmppid.autopilot.px4.previous_mode import PreviousMode
from gmppid.autopilot.px4.status import Reports
from gmppid.config.schema import Config
from gmppid.controller import Controller
from gmppid.errors import RefusedError
from gmppid.faults import Fault
from gmppid.geometry import Vector
from gmppid.mission.validation import MissionValidator
from gmppid.state import State
from gmppid.supervisor.failsafe.failsafe import Failsafe


class Context(NamedTuple):
    config: Config
    controller: Controller
    autopilot: Autopilot
    failsafe: Failsafe
    validator: MissionValidator
    errands: PreviousMode
    executor: Executor
    unready: Callable[[], list[str]]  # why it would not take control now
    shadow: bool
    now: float
    stopping: bool
    serving: str  # the last request's command
    errand_speed: float | None  # as a ground station has set it

    @property
    def reports(self) -> Reports:
        return self.autopilot.reports

    @property
    def has_state(self) -> bool:
        return self.reports.odometry.state is not None

    @property
    def state(self) -> State:
        state = self.reports.odometry.state
        if state is None:
            raise RefusedError("PX4 has sent no state")
        return state

    @property
    def frame(self) -> FlightFrame:
        return self.reports.odometry.frame

    @property
    def stalled(self) -> bool:
        """If so, the guard or the pilot may have acted since the last report."""
        return Fault.DAEMON_STALLED in self.failsafe.latched or Fault.DAEMON_STALLED in self.failsafe.active

    @property
    def time(self) -> float:
        """`now` on PX4's clock."""
        return self.autopilot.time(self.now)

    @property
    def bounds_shift(self) -> Vector:
        """The fence is in PX4's frame, and heights count from home; this is where they lie, seen from the
        vehicle, in the flight's frame."""
        here = self.state.values[:3]
        x, y, z = self.frame.to_px4(here)
        return (
            round(here[0] - x, 2),
            round(here[1] - y, 2),
            round(here[2] - z + (self.reports.ground or 0.0), 2),
        )
