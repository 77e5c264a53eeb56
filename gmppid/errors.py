"""The errors that users see, and the typed reasons behind refusals and outcomes."""

import math
from dataclasses import dataclass
from enum import Enum

ERROR_PREFIX = "error: "  # of the line with which a command fails


class Code(Enum):
    """Why a request was refused or failed, or why the state changed. Programs decide by this, never by
    the text. The values appear in `status`, on the control socket and in flight logs."""

    OTHER = "other"

    # Refusals and failures.
    BAD_INPUT = "bad_input"
    NOT_CONFIGURED = "not_configured"
    NO_CUDA = "no_cuda"
    NO_CAMERA = "no_camera"
    WAITING = "waiting"
    NOT_READY = "not_ready"
    NOT_FLYING = "not_flying"
    BUSY = "busy"
    FAULT = "fault"
    WRONG_MODE = "wrong_mode"
    AUTOPILOT_FAILSAFE = "autopilot_failsafe"
    AUTOPILOT_REFUSED = "autopilot_refused"
    NO_POSITION = "no_position"
    TOO_LOW = "too_low"
    OUT_OF_BOUNDS = "out_of_bounds"
    INFEASIBLE = "infeasible"
    NO_MISSION = "no_mission"
    BAD_MISSION = "bad_mission"
    BAD_FENCE = "bad_fence"
    MISSION_CHANGED = "mission_changed"
    NOTHING_TO_RESUME = "nothing_to_resume"
    NO_LIFT_OFF = "no_lift_off"
    STICKS_LOST = "sticks_lost"
    UNREACHABLE = "unreachable"
    NO_LANDING_SPOT = "no_landing_spot"
    LOW_BATTERY = "low_battery"
    INCOMPLETE = "incomplete"

    # The ordinary course of a flight.
    STARTED = "started"
    REQUESTED = "requested"
    ENGAGED = "engaged"
    SHADOW = "shadow"
    PILOT = "pilot"
    ARRIVED = "arrived"
    HANDED_OVER = "handed_over"
    LANDING = "landing"
    LANDED = "landed"
    ON_GROUND = "on_ground"
    DISARMED = "disarmed"
    STOPPING = "stopping"

    @classmethod
    def _missing_(cls, value: object) -> "Code":
        """A daemon or a log of another release may have codes that this one lacks."""
        return cls.OTHER


@dataclass(frozen=True)
class Reason:
    code: Code
    text: str
    short: str = ""  # for a ground station to speak: no advice, and no figure that varies. Else the text.
    remedy: str = ""  # what the user can do about it, where the text ends with that

    def __post_init__(self) -> None:
        object.__setattr__(self, "short", self.short or self.text)

    def __str__(self) -> str:
        return self.text

    @staticmethod
    def with_detail(code: Code, short: str, detail: str) -> "Reason":
        return Reason(code, f"{short}; {detail}", short)

    @staticmethod
    def with_remedy(code: Code, cause: str, remedy: str) -> "Reason":
        return Reason(code, f"{cause}. {remedy}", cause, remedy)

    def prefixed(self, opening: str) -> "Reason":
        return Reason(self.code, f"{opening} {self.text}", f"{opening} {self.short}")

    def after(self, cause: "Reason") -> "Reason":
        return Reason(self.code, f"{self.text} after {cause.text}", self.short)


class GmppidError(Exception):
    exit_status = 1
    default_code = Code.OTHER

    def __init__(self, reason: Reason | str = "") -> None:
        self.reason = reason if isinstance(reason, Reason) else Reason(self.default_code, reason)
        super().__init__(self.reason.text)


class InputError(GmppidError, ValueError):
    """A file, setting or argument is wrong."""

    exit_status = 2
    default_code = Code.BAD_INPUT


class RefusedError(GmppidError, RuntimeError):
    """A sound request cannot be carried out now, or failed."""


class NotRunningError(RefusedError):
    """No daemon answers."""


class NotYetError(RefusedError):
    """A refusal that waiting may cure."""

    default_code = Code.WAITING


def describe(error: BaseException) -> str:
    """An unexpected error, in one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"


def last_error_in(output: str) -> str:
    """What a gmppid process said as it failed; all of its output if it never got to say."""
    return output.rpartition(ERROR_PREFIX)[2].strip()


def printable(text: str) -> str:
    """Text from files, logs and the link must not steer the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in text)


def percent(share: float) -> str:
    """Rounded down, so that 100% is all of it."""
    return f"{math.floor(100 * share + 1e-6)}%"
