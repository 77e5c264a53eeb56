"""What a flight task or a transition reads, and what it acts through."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import NamedTuple

from gmppid.autopilot.interface import Autopilot, FlightFrame, VehicleStatus
from gmppid.camera.coverage import Coverage
from gmppid.config.schema import Config
from gmppid.controller import Controller
from gmppid.errors import Code, Reason, RefusedError
from gmppid.faults import Fault, Response
from gmppid.geometry import Vector
from gmppid.mapping.geofence import Geofence
from gmppid.mission.validation import MissionValidator
from gmppid.state import State


class FaultStatus(NamedTuple):
    """A fault is active while its cause lasts. In flight it is also latched, until a request."""

    active: Mapping[Fault, str]
    latched: Mapping[Fault, str]

    @property
    def response(self) -> Response:
        return max((fault.response for fault in self.latched), default=Response.NOTE)

    @property
    def worst(self) -> Reason:
        """Of the latched faults, of which there must be one."""
        fault = max(self.latched, key=lambda fault: fault.response)
        return fault.reason(self.latched[fault])

    @property
    def stalled(self) -> bool:
        """If so, the guard or the pilot may have acted since the autopilot's last report."""
        return Fault.DAEMON_STALLED in self.latched or Fault.DAEMON_STALLED in self.active

    def blocking(self, apart_from: Fault | None = None) -> list[Reason]:
        """The active faults that forbid a new flight."""
        return [
            fault.reason(cause)
            for fault, cause in self.active.items()
            if fault.blocks_flight and fault is not apart_from
        ]


class Services(NamedTuple):
    """The live parts, which are the same for every task."""

    controller: Controller
    autopilot: Autopilot
    validator: MissionValidator
    executor: Executor  # for what is too slow for a tick


class Context(NamedTuple):
    """How things stand at one moment. It holds only values."""

    config: Config
    now: float  # on the host's clock
    time: float  # on the autopilot's
    vehicle: VehicleStatus
    coverage: Coverage
    faults: FaultStatus
    fence: Geofence  # the autopilot's, in its frame
    outside_fence: bool
    unready: tuple[Reason, ...]  # in standby, why it would not take control
    shadow: bool
    stopping: bool
    last_command: str  # of the last request
    gcs_speed: float | None  # m/s, as a ground station has set it

    @property
    def has_state(self) -> bool:
        return self.vehicle.state is not None

    @property
    def state(self) -> State:
        if self.vehicle.state is None:
            raise RefusedError(Reason(Code.NO_POSITION, "PX4 has sent no state"))
        return self.vehicle.state

    @property
    def frame(self) -> FlightFrame:
        return self.vehicle.frame

    @property
    def position(self) -> Vector:
        """In the autopilot's frame."""
        return self.frame.to_autopilot(self.state.values[:3])

    @property
    def bounds_shift(self) -> Vector:
        """The bounds are in the autopilot's frame, and their heights count from home. This is where their
        origin lies in the flight frame, seen from the vehicle."""
        here, (x, y, z) = self.state.values[:3], self.position
        return (
            round(here[0] - x, 2),
            round(here[1] - y, 2),
            round(here[2] - z + (self.vehicle.ground or 0.0), 2),
        )
