"""A mission's landing that a takeoff follows. It all stays one request, so whatever ends or replaces that
request also keeps the vehicle on the ground."""

import math
from collections.abc import Callable
from typing import NamedTuple

from gmppid.autopilot.interface import Autopilot, FlightMode
from gmppid.errors import Code, GmppidError, NotYetError, Reason
from gmppid.mapping.geofence import Geofence
from gmppid.mission.geodesy import Site
from gmppid.mission.plan import GroundStop
from gmppid.supervisor.context import Context
from gmppid.supervisor.phases import Outcome, Phase
from gmppid.supervisor.requests import Mission, Request, Takeoff

LEAST_WAIT, MODE_SETTLES, READY_WITHIN = 3.0, 2.0, 15.0  # s
CLIMB, OVER_THE_FLOOR = 1.2, 0.4  # m; the climb is unseen, so no higher than its landing found clear
INTERVENED = Reason(Code.PILOT, "someone armed or killed the vehicle, or changed its mode, at a landing")
OWN_MODES = (FlightMode.OFFBOARD, FlightMode.LAND, FlightMode.HOLD)  # that PX4 goes through by itself


class Onward(NamedTuple):
    stop: GroundStop
    site: Site
    request: Mission  # for the rest
    fence: Geofence


class Stopover:
    def __init__(self, onward: Onward, autopilot: Autopilot, apply: Callable[[Request], None]) -> None:
        """`apply` carries out a request as a part of the running one, or raises."""
        self._onward, self._autopilot, self._apply = onward, autopilot, apply
        self.fence = onward.fence
        self._items = list(onward.stop.payload)
        self._landed = math.inf
        self._mode: FlightMode | None = None
        self._took_off = self.over = False

    @property
    def waits(self) -> bool:
        """From the start of its landing."""
        return not self._took_off

    @staticmethod
    def is_ended_by(outcome: Outcome) -> bool:
        """The ends of its landing and its takeoff are only steps."""
        return outcome.failure is not None and outcome.failure.code is not Code.LANDED

    def update(self, context: Context, phase: Phase) -> Outcome | None:
        """A failure, if it cannot go on."""
        if self.waits:
            self._autopilot.request_report(context.now)  # only that shows the kill switch
            if context.vehicle.killed or context.vehicle.mode not in (None, *OWN_MODES):
                return Outcome(INTERVENED)
        try:
            if self._took_off and phase == Phase.HOVERING:
                self.over = True
                self._apply(self._onward.request)
            elif not self._took_off and phase == Phase.STANDBY:
                return self._wait(context)
        except GmppidError as error:
            return Outcome(error.reason)
        return None

    def _wait(self, context: Context) -> Outcome | None:
        self._landed = min(self._landed, context.now)
        waited, vehicle = context.now - self._landed, context.vehicle
        self._mode = vehicle.mode if waited < MODE_SETTLES else self._mode
        if vehicle.armed or vehicle.mode != self._mode:
            return Outcome(INTERVENED)
        while self._items and self._items[0][0] <= waited:
            self._autopilot.payload.carry_out(self._items.pop(0)[1], self._onward.site)
        wait, floor = max(self._onward.stop.wait, LEAST_WAIT), context.config.safety.bounds[0][2]
        if waited >= wait:
            try:
                self._apply(Takeoff(height=max(CLIMB, floor + OVER_THE_FLOOR)))
                self._took_off = True
            except NotYetError:
                if waited > wait + READY_WITHIN:
                    raise
        return None
