"""How far PX4's estimate can be trusted. Its flags stay valid through seconds of dead reckoning, and at
any accuracy, so they are not enough."""

import math
from typing import Any

LEVEL_FLAGS = {2: "level velocity", 8 | 16: "level position"}
VITAL_FLAGS = {1: "attitude", 4: "vertical velocity", 32: "height"}
USES_GPS, GPS_GLITCH, ACCELEROMETER_FAULT = 512, 1024, 2048
TIMEOUT = 3.0  # s; ESTIMATOR_STATUS comes at 1 Hz by default
GLITCH_FOR = 0.3  # s; hard flight has a fix rejected now and then
UNAIDED_FOR = 1.0  # s, as PX4 counts dead reckoning
UNAIDED_GROWTH = 1.3  # of the velocity's variance in that time
LEAST_VARIANCE = 0.02  # (m/s)^2; below it, a weak GPS fix takes less off than a step adds
WORST_ACCURACY = 5.0  # m; PX4's own COM_POS_FS_EPH, which does not apply in body-rate Offboard


class EstimatorHealth:
    def __init__(self) -> None:
        self._flags, self._heard = 0, -math.inf
        self._accuracy = 0.0
        self._agreed = self._time = 0.0  # on PX4's clock
        self._variance = self._aided_variance = math.inf
        self._unaided_for, self._aided = 0.0, 0.0
        self._resets: int | None = None
        self._reset_while_lost = False

    def take_status(self, message: Any, now: float) -> None:
        self._flags, self._heard, self._time = message.flags, now, message.time_usec * 1e-6
        glitches = message.flags & USES_GPS and message.flags & GPS_GLITCH
        if not (glitches or message.vel_ratio > 1 or message.pos_horiz_ratio > 1):
            self._agreed = self._time
        # On optical flow no position is fused, and its uncertainty grows without harm.
        self._accuracy = message.pos_horiz_accuracy if math.isfinite(message.pos_horiz_ratio) else 0.0

    def take_odometry(self, message: Any) -> None:
        """Each measurement that PX4 fuses takes the velocity's variance down."""
        time, variance = (
            message.time_usec * 1e-6,
            message.velocity_covariance[0] + message.velocity_covariance[6],
        )
        if not variance >= self._variance:  # also when it is not given
            self._aided, self._aided_variance = time, variance
        self._variance, grown = (
            variance,
            variance > max(UNAIDED_GROWTH * self._aided_variance, LEAST_VARIANCE),
        )
        self._unaided_for = (time - self._aided) * grown
        was_reset, self._resets = self._resets not in (None, message.reset_counter), message.reset_counter
        lost = self.was_heard and bool(self._missing(LEVEL_FLAGS))
        self._reset_while_lost = lost and (self._reset_while_lost or was_reset)

    @property
    def was_heard(self) -> bool:
        return self._heard > -math.inf

    def doubt(self) -> str | None:
        """Why it is not good enough to fly on, although PX4 calls it valid."""
        if self._unaided_for > UNAIDED_FOR:
            return "PX4 is dead reckoning"
        if self._time - self._agreed > GLITCH_FOR:
            return "PX4 rejects its GPS or vision readings"
        if self._accuracy > WORST_ACCURACY:
            return f"PX4 knows its position only to over {WORST_ACCURACY:g} m"
        return None

    def problem(self, now: float) -> str | None:
        """Why it is not valid."""
        if now - self._heard > TIMEOUT:
            return "PX4 sends no ESTIMATOR_STATUS"
        return self._missing(LEVEL_FLAGS | VITAL_FLAGS) or self.breakdown()

    def breakdown(self) -> str | None:
        """Why it will not even do for a stop. Without a position, PX4 at last resets its velocity to zero."""
        if self._flags & ACCELEROMETER_FAULT:
            return "PX4 reports bad accelerometer data"
        return self._missing(VITAL_FLAGS) or (
            "PX4 has given up its velocity" if self._reset_while_lost else None
        )

    def _missing(self, needed: dict[int, str]) -> str | None:
        names = [name for flags, name in needed.items() if not self._flags & flags]
        return f"PX4 has no valid {', '.join(names)}" if names else None
