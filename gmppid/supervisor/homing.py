"""Ending a flight unasked: when the battery runs low, or the transmitter is lost. The autopilot would do that
blind. These are ordinary requests, so the pilot, a failsafe, `hold` and `land` all come first."""

import math
from collections.abc import Callable

from gmppid.errors import Code
from gmppid.faults import Fault, Faults
from gmppid.supervisor.context import Context
from gmppid.supervisor.failsafe.battery import BatteryMonitor
from gmppid.supervisor.flight import Flight
from gmppid.supervisor.phases import Phase, RequestStatus
from gmppid.supervisor.requests import Plain, Request, Return
from gmppid.supervisor.tasks.base import FlightTask
from gmppid.supervisor.tasks.follow import Following

TRANSMITTER_WAIT = 3.0  # s
DETOURS = 1.3  # times as long as the way home takes at full speed
LANDING_TIME = 30.0  # s to look and land
DESCENT_TIME, SINKING_TIME = 3.5, 1.5  # s for each metre of height: within the camera's view; straight down
BLOCKED_FOR, FAULT_WAIT, RETRY_AFTER = 8.0, 10.0, 2.0  # s
LAND_FROM, LAST_MOMENT = 0.04, 0.01  # of a full charge over the autopilot's critical level, at least
QUICK_LANDING, TOUCHDOWN_TIME = 15.0, 3.0  # s

LAND, LAND_NOW = Plain(command="land"), Plain(command="land", now=True)


class Homing:
    def __init__(self, submit: Callable[[Request], RequestStatus]) -> None:
        """A request that `submit` cannot follow comes back failed."""
        self._submit = submit
        self._reset()

    def _reset(self) -> None:
        self._battery = BatteryMonitor()
        self._low_battery: str | None = None  # why; it stays so until the vehicle is disarmed
        self._heard_sticks = False
        self._lost: tuple[float, int] | None = None  # when, and the id of the last request by then
        self._answered: set[object] = set()  # each cause leads to one try, so that a person can overrule it
        self._own: tuple[Request, RequestStatus] | None = None
        self._since = self._unblocked = -math.inf

    def is_running(self, status: RequestStatus) -> bool:
        return self._own is not None and self._own[1] is status and status.outcome == "running"

    @property
    def low_battery(self) -> bool:
        return self._low_battery is not None

    def faults(self, context: Context, flight: Flight | None, status: RequestStatus) -> Faults:
        """Call it every tick."""
        vehicle, battery = context.vehicle, context.vehicle.battery
        if not vehicle.armed:
            self._reset()
            return {}
        if (
            battery
            and not self._low_battery
            and self._battery.update(context.now, battery, _time_needed(context, flight))
        ):
            self._low_battery = f"{battery.remaining:.0%} is left, which it needs to end the flight"
        self._heard_sticks |= vehicle.sticks is not None
        lost = self._heard_sticks and vehicle.sticks is None
        self._lost = (self._lost or (context.now, status.id)) if lost else None
        causes = {Fault.LOW_BATTERY: self._low_battery, Fault.TRANSMITTER_LOST: "no signal" if lost else None}
        return {fault: cause for fault, cause in causes.items() if cause}

    def update(self, context: Context, task: FlightTask, status: RequestStatus) -> None:
        if not isinstance(task, Following) or task.flight.climb is not None or context.stopping:
            return
        if not task.flight.controller.blocked:
            self._unblocked = context.now
        if self._own and self._own[1] is not status:
            self._own = None
        if request := self._new_cause(context, task, status) or self._next_try(context):
            self._begin(context, request)

    def _new_cause(self, context: Context, task: Following, status: RequestStatus) -> Request | None:
        policy, battery = context.config.safety.low_battery, context.vehicle.battery
        landing = task.approaching or (status.command == "land" and status.outcome == "running")
        home = Return(land=True, speed=context.gcs_speed)
        if self._low_battery and battery and policy != "warn":
            if self._is_new(Fault.LOW_BATTERY) and not landing:
                return home if policy == "return" else LAND
            left, drain = battery.remaining - battery.critical, self._battery.drain
            if left <= max(LAND_FROM, drain * QUICK_LANDING) and self._is_new(LAND_FROM) and not landing:
                return LAND
            empty = left <= LAST_MOMENT + drain * (TOUCHDOWN_TIME + SINKING_TIME * _height(context))
            if empty and self._own and not task.has_a_spot and self._is_new(LAST_MOMENT):
                return LAND_NOW
        # A request since the loss shows that someone still has a link.
        unattended = self._lost is not None and self._lost[1] == status.id and task.phase == Phase.HOVERING
        if self._lost and unattended and context.now - self._lost[0] >= TRANSMITTER_WAIT:
            return home if self._is_new(self._lost) and self._own is None else None
        return None

    def _is_new(self, cause: object) -> bool:
        new = cause not in self._answered
        self._answered.add(cause)
        return new

    def _next_try(self, context: Context) -> Request | None:
        """If it cannot get home, it lands. On a low battery it goes on looking for a spot."""
        if self._own is None:
            return None
        (request, status), now = self._own, context.now
        if status.outcome == "running" and now - self._unblocked < BLOCKED_FOR:
            self._since = now
            return None
        if status.outcome == "done" or (status.outcome == "failed" and now - self._since < RETRY_AFTER):
            return None
        urgent = self.low_battery and context.config.safety.low_battery != "warn"
        if context.faults.blocking():
            return LAND if urgent and now - self._since > FAULT_WAIT else None
        if status.failure and status.failure.code == Code.FAULT:
            return request  # the fault has passed
        return LAND if urgent or isinstance(request, Return) else None

    def _begin(self, context: Context, request: Request) -> None:
        self._own, self._since, self._unblocked = (request, self._submit(request)), context.now, context.now


def _time_needed(context: Context, flight: Flight | None) -> float:
    """To fly home, unless it is to land where it is, and to land."""
    config, home = context.config, context.vehicle.home
    way = flight.breadcrumbs.length if flight else 0.0
    if home and context.has_state and not (flight and flight.from_ground):
        began = context.frame.to_autopilot(flight.breadcrumbs.home.tolist()) if flight else context.position
        way += math.dist(began[:2], home[:2])
    way *= config.safety.low_battery != "land"
    return (
        DETOURS * way / (context.gcs_speed or config.mission.speed)
        + LANDING_TIME
        + DESCENT_TIME * _height(context)
    )


def _height(context: Context) -> float:
    return max(context.vehicle.height or 0.0, 0.0)
