"""What the pilot's sticks ask for, and whether they have been moved."""

import math

from gmppid.autopilot.interface import Sticks, VehicleStatus

# At rest they come up to 0.21 s apart. After one lost packet it slows; after more, they count as lost.
STALE_AFTER, LOST_AFTER = 0.25, 0.5  # s
DEAD_ZONE, EXPO = 0.1, 0.6  # PX4's own defaults
OVERRIDE = 0.3  # of a stick's travel, to end a request that is being flown
CENTRED = Sticks()


def live_sticks(vehicle: VehicleStatus, now: float) -> Sticks | None:
    return vehicle.sticks if now - vehicle.sticks_heard < LOST_AFTER else None


def shaped(sticks: Sticks) -> Sticks:
    """Gentle near the centre, and no faster on a diagonal."""

    def curve(value: float) -> float:
        share = max(abs(value) - DEAD_ZONE, 0.0) / (1 - DEAD_ZONE)
        return math.copysign((1 - EXPO) * share + EXPO * share**3, value)

    forward, left, up, turn = map(curve, sticks)
    length = max(math.hypot(forward, left), 1.0)
    return Sticks(forward / length, left / length, up, turn)


class StickWatch:
    """A stick that is merely off centre, as a throttle without a spring, takes nothing over."""

    def __init__(self, at_rest: Sticks | None = None) -> None:
        """Unless `at_rest` is given, that is where they are first seen."""
        self._at_rest = at_rest

    def moved(self, sticks: Sticks | None, busy: bool) -> bool:
        if sticks is None or self._at_rest is None:
            self._at_rest = sticks
            return False
        self._at_rest = Sticks(
            *(0.0 if abs(now) <= DEAD_ZONE else rest for now, rest in zip(sticks, self._at_rest))
        )
        least = OVERRIDE if busy else DEAD_ZONE
        # On its way back to the centre, a stick asks for nothing.
        return any(
            abs(now - rest) > least and (abs(now) > abs(rest) or now * rest < 0) and abs(now) > DEAD_ZONE
            for now, rest in zip(sticks, self._at_rest)
        )
