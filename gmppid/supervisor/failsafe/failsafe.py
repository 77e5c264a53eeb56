"""Faults, the ordered responses to them, and the rule that the worst one wins."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

LINGER = 2.0  # s that a momentary fault stays listed, so that it is seen and does not flood the log


class Response(IntEnum):
    NOTE = 0  # say so and fly on
    HALT = 1  # brake among the known obstacles, and hover
    BRAKE = 2  # brake along the last checked plan, and hover
    RECOVER = 3  # right the vehicle and stop it among the known obstacles, then hand over
    HAND_OVER = 4  # level off and give the vehicle to PX4
    YIELD = 5  # someone else has the vehicle; send nothing


RESPONSES = {
    "solve_late": Response.NOTE,
    "gpu_lost": Response.NOTE,
    "link_noisy": Response.NOTE,
    "log_failed": Response.NOTE,
    "camera_usb2": Response.NOTE,
    "depth_empty": Response.NOTE,
    "guard_down": Response.NOTE,
    "depth_stale": Response.HALT,
    "depth_frozen": Response.HALT,
    "camera_obstructed": Response.HALT,
    "camera_lost": Response.HALT,
    "heading_reset": Response.HALT,
    "estimator_degraded": Response.HALT,
    "solver_failed": Response.BRAKE,
    "off_plan": Response.RECOVER,
    "below_floor": Response.RECOVER,
    "outside_fence": Response.RECOVER,
    "tilted": Response.RECOVER,
    "estimator_invalid": Response.RECOVER,
    "oscillating": Response.HAND_OVER,
    "state_stale": Response.HAND_OVER,
    "link_lost": Response.HAND_OVER,
    "state_unusable": Response.HAND_OVER,
    "kill_switch": Response.HAND_OVER,
    "daemon_stalled": Response.HAND_OVER,
    "internal_error": Response.HAND_OVER,
    "px4_rebooted": Response.YIELD,
    "mode_changed": Response.YIELD,
    "disarmed": Response.YIELD,
}


class Event(NamedTuple):
    kind: str  # state, fault, cleared, request or note
    name: str
    cause: str

    def __str__(self) -> str:
        return f"{self.name} cleared" if self.kind == "cleared" else f"{self.name}: {self.cause}"


class Failsafe:
    """A fault is active while its cause lasts. In flight its response outlasts it, until a request."""

    def __init__(self) -> None:
        self.active: dict[str, str] = {}  # name: cause
        self.latched: dict[str, str] = {}

    @property
    def response(self) -> Response:
        return max((RESPONSES[name] for name in self.latched), default=Response.NOTE)

    @property
    def worst(self) -> str:
        name = max(self.latched, key=RESPONSES.__getitem__)
        return f"{name}: {self.latched[name]}"

    def update(self, faults: Mapping[str, str], in_control: bool) -> list[Event]:
        events = [Event("cleared", name, "") for name in self.active if name not in faults]
        for name, cause in faults.items():
            if name not in self.active:
                events.append(Event("fault", name, cause))
            if in_control and RESPONSES[name] > Response.NOTE:
                self.latched.setdefault(name, cause)
        self.active = dict(faults)
        return events

    def obstacles(self) -> list[str]:
        """The active faults that forbid a new flight."""
        return [f"{name}: {cause}" for name, cause in self.active.items() if RESPONSES[name] > Response.NOTE]

    def acknowledge(self) -> None:
        self.latched = {}
