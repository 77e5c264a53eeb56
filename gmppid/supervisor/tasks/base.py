"""What every flight task is."""

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from gmppid.autopilot.interface import FlightMode, GuardAction, VehicleStatus
from gmppid.errors import Reason
from gmppid.faults import Faults
from gmppid.navigation.navigator import Arrival
from gmppid.state import Command
from gmppid.supervisor.context import Context, Services
from gmppid.supervisor.events import Event, navigation_event
from gmppid.supervisor.flight import Decision, Flight
from gmppid.supervisor.phases import Outcome, Phase


class Ending(Enum):
    """How a task ends by itself."""

    OFFBOARD_CHOSEN = auto()
    AIRBORNE = auto()
    SPUN_UP = auto()
    CALLED_OFF = auto()
    STICKS_MOVED = auto()
    AT_REST = auto()
    AUTOPILOT_LANDS = auto()
    RELEASED = auto()


class Step(NamedTuple):
    """What came of one update."""

    send: Command | None = None
    decision: Decision | None = None
    outcome: Outcome | None = None  # of the running request
    ending: Ending | None = None
    cause: Reason | None = None  # of the ending, unless that is the task's own
    events: tuple[Event, ...] = ()


class FlightTask(ABC):
    """One way of flying, or of not flying. Tasks that follow one another in the air share a `Flight`, so
    each starts from the last one's reference."""

    phase: Phase
    flight: Flight | None = None
    advice: str | None = None  # for the pilot
    follows_autopilot_frame = False  # rather than keeping the one that the flight began in

    def __init__(self, services: Services, cause: Reason) -> None:
        self.services, self.cause = services, cause

    def activate(self, context: Context) -> None:  # noqa: B027
        """It is about to become the current task. If this raises RefusedError, it does not."""

    @abstractmethod
    def update(self, context: Context) -> Step: ...

    def deactivate(self) -> None:  # noqa: B027
        """Another task has taken its place."""

    @property
    def on_ground(self) -> bool:
        """Whatever the autopilot says: PX4 counts as airborne as soon as the rotors speed up."""
        return self.flight is not None and self.flight.on_ground

    @property
    def is_landing(self) -> bool:
        """Here, rather than at the end of some way."""
        return False

    def faults(self, context: Context) -> Faults:
        """Asked only of a task that has a flight."""
        return {}

    def guard_action(self, vehicle: VehicleStatus, now: float) -> GuardAction:
        """What the guard must do if this process dies now."""
        return GuardAction.HAND_OVER if vehicle.mode == FlightMode.OFFBOARD else GuardAction.WATCH


def thrust_only(thrust: float) -> Command:
    return Command(thrust, np.zeros(3), "level")


def fly(flight: Flight, context: Context, phase: Phase, arrival: Arrival | None = None) -> Step:
    """One step along the flight's legs."""
    state = context.state
    decision = flight.step(state, context.time, context.bounds_shift, arrival=arrival)
    flight.health.sent(context.time, decision.command)
    if phase == Phase.TAKEOFF:
        flight.breadcrumbs.move_home((*flight.goal[:2], state.values[2]))
    flight.drop_breadcrumb(state)
    notices = flight.controller.navigator.take_notices()
    events = tuple(navigation_event(notice, context.frame, phase) for notice in notices)
    return Step(decision.command, decision, events=events)
