"""All that the supervisor knows of an autopilot. `now` is always the host's monotonic clock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import NamedTuple, Protocol

import numpy as np

from gmppid.errors import Code, Reason
from gmppid.faults import Faults
from gmppid.geometry import FrameReset, Vector, turned_about_z
from gmppid.mission.geodesy import Site
from gmppid.mission.host import MissionHost
from gmppid.state import Array, State

OFFER_LASTS = 1.5  # s after a setpoint in which the autopilot may still enter Offboard, or be in it
COURSE_SPEED = 1.5  # m/s above which the velocity shows whether a yaw reset turned the whole frame
SAME_PLACE = 0.2  # m
TEXT_LENGTH = 50  # characters that a ground station is shown
STOPPING = Reason(Code.STOPPING, "the daemon is stopping")


class FlightMode(Enum):
    """The modes that the supervisor tells apart."""

    MANUAL = auto()  # any in which the pilot flies by the sticks
    HOLD = auto()
    MISSION = auto()
    RETURN = auto()
    LAND = auto()
    OFFBOARD = auto()
    OTHER = auto()


class Sticks(NamedTuple):
    """Each from -1 to 1."""

    forward: float = 0.0
    left: float = 0.0
    up: float = 0.0
    turn: float = 0.0  # to the left


class RateCommand(NamedTuple):
    """What the autopilot's own attitude loop asked of its rate loop."""

    time: float
    thrust: float  # 0 to 1
    body_rates: Vector


@dataclass(frozen=True)
class FlightFrame:
    """The frame that the controller flies in: the autopilot's as it was at the start of the flight.
    Absorbing each estimator reset here moves the reference and the obstacles with it."""

    offset: Vector = (0.0, 0.0, 0.0)
    yaw: float = 0.0

    def from_autopilot(self, position: Sequence[float]) -> Vector:
        x, y, z = turned_about_z(position, self.yaw)
        return (x + self.offset[0], y + self.offset[1], z + self.offset[2])

    def to_autopilot(self, position: Sequence[float]) -> Vector:
        x, y, z = self.offset
        return turned_about_z((position[0] - x, position[1] - y, position[2] - z), -self.yaw)

    def points_to_autopilot(self, points: Array) -> Array:
        cosine, sine = math.cos(self.yaw), math.sin(self.yaw)
        return np.asarray(
            (points - self.offset) @ np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
        )

    def distance_from(self, other: "FlightFrame", position: Sequence[float]) -> float:
        """Between the places that the two give that position."""
        return math.dist(self.to_autopilot(position), other.to_autopilot(position))

    def apart_from(self, other: "FlightFrame", position: Sequence[float]) -> bool:
        """Whether the two differ there by more than a few corrections of drift."""
        return self.yaw != other.yaw or self.distance_from(other, position) > SAME_PLACE


class EstimatorReset(NamedTuple):
    description: str
    turn: FrameReset | None  # what the map must do, if the heading was corrected at once


class Battery(NamedTuple):
    """Shares of a full charge."""

    remaining: float
    low: float  # at which the autopilot warns; a flight should be over by then
    critical: float  # at which it acts
    least_time: float = 0.0  # s of flight left at which it may act too


class VehicleStatus(NamedTuple):
    """What the autopilot has last said of the vehicle. None is not yet known."""

    state: State | None  # in the flight frame
    frame: FlightFrame
    mode: FlightMode | None
    mode_name: str  # the autopilot's own, for people
    intended_mode: FlightMode | None  # differs from `mode` during a failsafe
    armed: bool
    landed: bool | None
    killed: bool
    failsafe: bool
    failsafe_cause: str | None  # None until it is known
    battery: Battery | None
    ground: float | None  # the z of home, in the autopilot's frame
    home: Vector | None
    site: Site | None
    sticks: Sticks | None  # None without a working transmitter
    sticks_heard: float
    rate_command: RateCommand | None  # only in a shadow flight
    version: str | None

    @property
    def position(self) -> Vector | None:
        """In the autopilot's frame."""
        return None if self.state is None else self.frame.to_autopilot(self.state.values[:3])

    @property
    def height(self) -> float | None:
        return None if self.state is None else self.height_of(self.state)

    def height_of(self, state: State) -> float | None:
        """Above home."""
        return None if self.ground is None else self.frame.to_autopilot(state.values[:3])[2] - self.ground


class Progress(NamedTuple):
    """What came of one step of a procedure, and what its caller is to send in this tick."""

    done: Reason | None = None
    failed: Reason | None = None
    thrust: float | None = None  # N, with no rotation
    steady: bool = False  # body rates that keep the vehicle level, or stop it
    note: str | None = None


class Procedure(Protocol):
    """An exchange with the autopilot that takes many ticks. Step it until it is done or has failed."""

    @property
    def needs_disarm(self) -> bool:
        """Whether the vehicle is on the ground, so that the way out is to disarm and not to hand over."""

    def step(self, now: float, stopping: bool) -> Progress:
        """If `stopping`, nobody will stay to send setpoints."""


class GuardAction(IntEnum):
    """What the guard process must do if the daemon dies now."""

    NONE = 0
    WATCH = 1  # the pilot flies, but could still switch to an Offboard that nobody serves
    HAND_OVER = 2
    DISARM = 3  # the vehicle has not left the ground


class Action(Enum):
    MISSION = auto()
    RETURN = auto()
    GOTO = auto()
    HOLD = auto()
    RESUME = auto()
    SET_SPEED = auto()


class Intent(NamedTuple):
    """What a ground station asks for, or what the autopilot was flying by itself."""

    action: Action
    item: int | None = None  # of MISSION; else the current one
    land: bool = False  # after RETURN
    position: Vector = (0.0, 0.0, 0.0)  # of GOTO, in the autopilot's frame
    speed: float = 0.0  # m/s, of SET_SPEED


class PreviousMode(NamedTuple):
    """What the autopilot was doing before the pilot switched to Offboard."""

    mode: FlightMode | None
    by_failsafe: bool
    intent: Intent | None  # that would carry it on


class GcsResult(Enum):
    ACCEPTED = auto()
    IN_PROGRESS = auto()
    TEMPORARILY_REJECTED = auto()
    DENIED = auto()
    UNSUPPORTED = auto()
    FAILED = auto()


class GcsCommand(Protocol):
    """A command that a ground station has addressed to this computer."""

    def intent(self) -> Intent | None:
        """None for an unknown command. Raises InputError for a bad parameter."""

    def answer(self, result: GcsResult) -> None: ...


class Autopilot(MissionHost, Protocol):
    @property
    def status(self) -> VehicleStatus: ...

    @property
    def connected(self) -> bool:
        """Whether it has ever been heard."""

    @property
    def state_rate(self) -> float | None:
        """Hz."""

    @property
    def setpoints_sent(self) -> int: ...

    def update(self, now: float) -> None:
        """The housekeeping traffic. Call it last in every tick."""

    # The state estimate.

    def time(self, now: float, in_flight: bool = True) -> float:
        """Its own clock, on which the controller runs. A time read `in_flight` is never gone back on."""

    def state_age(self, now: float) -> float: ...

    def state_at(self, host_time: float, own_time: float | None) -> State | None:
        """A recent state, by its own clock where that time is known."""

    @property
    def frame_epoch(self) -> tuple[int, int]:
        """Changes whenever its frame has moved by an unknown amount."""

    def take_resets(self) -> list[EstimatorReset]: ...

    def rebase(self) -> FrameReset | None:
        """Makes its present frame the flight frame. Returns the jump, if there is one."""

    def correct_drift(self, shift: Vector) -> None:
        """Moves the vehicle by that much in the flight frame, in which home's height stays."""

    # Health.

    def faults(self, now: float, in_control: bool) -> Faults: ...

    def unready(self) -> list[Reason]:
        """Reasons other than faults not to take control."""

    def warnings(self) -> list[str]:
        """Of how it is set up."""

    def estimator_problem(self, now: float) -> str | None: ...

    def state_problem(self) -> str | None:
        """Why the state will not even do for a stop."""

    def request_report(self, now: float) -> None:
        """Has it tell its mode and whether it is armed sooner than it would."""

    def distrust_backlog(self) -> None:
        """After a stall, what has just been read may have waited for long."""

    # Control.

    def send_rates(self, now: float, thrust: float, rates: Sequence[float]) -> None:
        """Newtons, and rad/s about the forward, left and up axes."""

    def engage(self, now: float, arm: bool) -> Procedure:
        """To Offboard from Hold in the air; with `arm`, also from the ground, until the rotors turn."""

    def hand_over(self, now: float, land: bool, trusted: bool) -> Procedure:
        """Unless `trusted`, nothing is sent before a new report says who has the vehicle."""

    def disarm(self, now: float, trusted: bool) -> Procedure:
        """It fails if the vehicle turns out to be in the air."""

    def watch_mode(self, now: float) -> None:
        """Call it early in every tick, for `previous_mode`."""

    def previous_mode(self) -> PreviousMode: ...

    # The ground station.

    def next_command(self, now: float) -> GcsCommand | None: ...

    def tell(self, text: str, warning: bool) -> None:
        """For its list of messages."""

    @property
    def avoids_by_itself(self) -> bool:
        """Whether it may be using the ring of obstacles, and so needs it often."""

    def send_obstacles(self, now: float, ring: Array, heading: float, max_range: float) -> None:
        """`ring` has the metres to an obstacle for each degree from east: infinite where it is clear, and
        NaN where it is unknown."""
