"""Every fault, and the response to it. docs/safety.md says what raises each."""

from enum import Enum, IntEnum, unique

from gmppid.errors import Code, Reason

LINGER = 2.0  # s that a momentary fault stays listed, so that it is seen and does not flood the log


class Response(IntEnum):
    """In order of severity. Of several, the worst wins."""

    NOTE = 0  # say so and fly on
    HALT = 1  # brake among the known obstacles, and hover
    BRAKE = 2  # brake along the last checked plan, and hover
    RECOVER = 3  # right the vehicle and stop it among the known obstacles, then hand over
    HAND_OVER = 4  # level off and give the vehicle to PX4
    YIELD = 5  # someone else has the vehicle; send nothing


@unique
class Fault(Enum):
    """Each member is its response, and the title by which a ground station speaks it."""

    SOLVE_LATE = Response.NOTE, "solve late"
    GPU_LOST = Response.NOTE, "gpu lost"
    LINK_NOISY = Response.NOTE, "link noisy"
    LOG_FAILED = Response.NOTE, "log failed"
    CAMERA_USB2 = Response.NOTE, "camera usb2"
    DEPTH_EMPTY = Response.NOTE, "depth empty"
    SENSOR_LOST = Response.NOTE, "sensor lost"
    GUARD_DOWN = Response.NOTE, "guard down"
    LOW_BATTERY = Response.NOTE, "low battery"
    TRANSMITTER_LOST = Response.NOTE, "transmitter lost"
    DEPTH_STALE = Response.HALT, "depth stale"
    DEPTH_FROZEN = Response.HALT, "depth frozen"
    DEPTH_BLIND = Response.HALT, "depth blind"
    AIR_CLUTTERED = Response.HALT, "air cluttered"
    CAMERA_OBSTRUCTED = Response.HALT, "camera obstructed"
    CAMERA_LOST = Response.HALT, "camera lost"
    HEADING_RESET = Response.HALT, "heading reset"
    ESTIMATOR_DEGRADED = Response.HALT, "estimator degraded"
    SOLVER_FAILED = Response.BRAKE, "solver failed"
    OFF_PLAN = Response.RECOVER, "off plan"
    BELOW_FLOOR = Response.RECOVER, "below floor"
    OUTSIDE_FENCE = Response.RECOVER, "outside fence"
    TILTED = Response.RECOVER, "tilted"
    ESTIMATOR_INVALID = Response.RECOVER, "estimator invalid"
    OSCILLATING = Response.HAND_OVER, "oscillating"
    STATE_STALE = Response.HAND_OVER, "state stale"
    LINK_LOST = Response.HAND_OVER, "link lost"
    STATE_UNUSABLE = Response.HAND_OVER, "state unusable"
    KILL_SWITCH = Response.HAND_OVER, "kill switch"
    DAEMON_STALLED = Response.HAND_OVER, "daemon stalled"
    INTERNAL_ERROR = Response.HAND_OVER, "internal error"
    PX4_REBOOTED = Response.YIELD, "px4 rebooted"
    MODE_CHANGED = Response.YIELD, "mode changed"
    DISARMED = Response.YIELD, "disarmed"

    def __init__(self, response: Response, title: str) -> None:
        self.response, self.title = response, title

    @property
    def key(self) -> str:
        """Its name in `status`, events and logs."""
        return self.name.lower()

    @property
    def blocks_flight(self) -> bool:
        return self.response > Response.NOTE

    def reason(self, cause: str) -> Reason:
        return Reason(Code.FAULT, f"{self.key}: {cause}", self.title)


Faults = dict[Fault, str]  # each with its cause
FAULTS_BY_KEY = {fault.key: fault for fault in Fault}
