"""The messages that the daemon needs, and asking again until they come fast enough."""

from collections import Counter
from collections.abc import Mapping

from gmppid.autopilot.mavlink.wire import mavlink
from gmppid.config.schema import Config

WINDOW = 1.0  # s
# A 921600-baud link has no room for ODOMETRY beside these.
CROWDING = (
    mavlink.MAVLINK_MSG_ID_ATTITUDE,
    mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION,
    mavlink.MAVLINK_MSG_ID_HIGHRES_IMU,
)


def rate_remedy(config: Config, rate: float) -> str:
    """For states that come too slowly."""
    if rate > 0.8 * config.link.state_rate:
        return f"link.state_rate asks for only {config.link.state_rate:g}; raise it"
    return "use 921600 baud and set MAV_x_RATE to 0"


class Streams:
    def __init__(
        self, state_rate: float, least_state_rate: float, serial: bool, more: Mapping[int, float]
    ) -> None:
        """`more` are the rates of messages that may rightly never come."""
        # Each: the rate to ask for, and the least that will do. Asking holds PX4's setpoints up.
        self._wanted = {
            mavlink.MAVLINK_MSG_ID_ODOMETRY: (state_rate, min(0.6 * state_rate, least_state_rate)),
            mavlink.MAVLINK_MSG_ID_CURRENT_MODE: (100.0, 0.0),  # sent on a change; v1.15 mostly lacks it
            mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: (20.0, 2.0),
            mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: (20.0, 2.0),
        }
        self._wanted |= {message: (rate, 0.0) for message, rate in more.items()}
        self._unwanted = CROWDING if serial else ()
        self._counts: Counter[int] = Counter()
        self._started: float | None = None
        self._rounds = 0
        self.state_rate: float | None = None  # None until a whole window has passed

    @property
    def touched(self) -> list[int]:
        return [*self._wanted, *self._unwanted]

    def heard(self, message_id: int) -> None:
        self._counts[message_id] += 1

    def requests(self, now: float) -> list[tuple[int, float]]:
        """The message ids and intervals, in microseconds or -1 for off, to ask for now."""
        if self._started is not None and now - self._started < WINDOW:
            return []
        span = WINDOW if self._started is None else now - self._started
        rates = {message: self._counts[message] / span for message in self._wanted}
        if self._started is not None:
            self.state_rate = rates[mavlink.MAVLINK_MSG_ID_ODOMETRY]
        self._counts.clear()
        self._started, self._rounds = now, self._rounds + 1
        # The first rounds ask for everything: a default rate can pass for an answer to a lost request.
        asking = [
            message
            for message, (_, least) in self._wanted.items()
            if self._rounds <= 3 or rates[message] < least
        ]
        silencing = self._unwanted if mavlink.MAVLINK_MSG_ID_ODOMETRY in asking else ()
        return [(message, -1.0) for message in silencing] + [
            (message, 1e6 / self._wanted[message][0]) for message in asking
        ]
