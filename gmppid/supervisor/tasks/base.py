"""What every activity is."""

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from gmppid.autopilot.px4.guard_action import GuardAction
from gmppid.autopilot.px4.modes import Mode
from gmppid.faults import Faults
from gmppid.state import Command
from gmppid.supervisor.context import Context
from gmppid.supervisor.failsafe.failsafe import Event
from gmppid.supervisor.flight import Decision, Flight
from gmppid.supervisor.phases import Outcome, Phase


class Ending(Enum):
    """How an activity ends by itself."""

    OFFBOARD_CHOSEN = auto()
    AIRBORNE = auto()
    SPUN_UP = auto()
    CALLED_OFF = auto()
    STICKS_MOVED = auto()
    AT_REST = auto()
    PX4_LANDS = auto()
    RELEASED = auto()


class Step(NamedTuple):
    """What came of one tick."""

    send: Command | None = None
    decision: Decision | None = None
    outcome: Outcome | None = None  # of the running request
    ending: Ending | None = None
    cause: str = ""  # of the ending
    events: tuple[Event, ...] = ()


def unturning(thrust: float) -> Command:
    return Command(thrust, np.zeros(3), "level")


class FlightTask(ABC):
    phase: Phase
    flight: Flight | None = None
    follows_px4s_frame = False  # rather than keeping the one that the flight began in

    def __init__(self, cause: str) -> None:
        self.cause = cause

    @property
    def on_ground(self) -> bool:
        """Whatever PX4 says: it counts as airborne as soon as the rotors speed up."""
        return self.flight is not None and self.flight.on_ground

    @abstractmethod
    def tick(self, context: Context) -> Step: ...

    def faults(self, context: Context) -> Faults:
        return {}

    def leave(self) -> None:  # noqa: B027
        """Another activity has taken its place."""

    def guard_action(self, context: Context) -> GuardAction:
        """What the guard must do if this process dies now."""
        return GuardAction.HAND_OVER if context.reports.mode == Mode.OFFBOARD else GuardAction.WATCH
