"""PX4's clock from TIMESYNC round trips. Its rate is fitted too: SITL's runs slow and never catches up."""

from collections import deque

from gmppid.geometry import clamp

WINDOW = 60  # round trips
JUMP = 0.02  # s of disagreement that is followed at once rather than smoothed


class Clock:
    def __init__(self) -> None:
        self.rate = 1.0
        self._host = self._px4 = 0.0
        self._samples: deque[tuple[float, float]] = deque(maxlen=WINDOW)
        self._round_trips: deque[float] = deque(maxlen=WINDOW // 3)

    @property
    def synced(self) -> bool:
        return len(self._samples) >= 3

    @property
    def round_trip(self) -> float | None:
        return sorted(self._round_trips)[len(self._round_trips) // 2] if self._round_trips else None

    def add(self, sent: float, received: float, px4_time: float) -> None:
        # To the microsecond: on a simulator's clock an answer comes at the very time of its question.
        trip, host = round(received - sent, 6), (sent + received) / 2
        if not 0 <= trip < 1 or (self._samples and host <= self._samples[-1][0]):
            return
        self._round_trips.append(trip)
        # A slow trip was held up on one side, and nothing tells which.
        if trip > 2 * min(self._round_trips) + 0.004:
            return
        expected = self.to_px4(host)
        smooth = self._samples and abs(px4_time - expected) < JUMP
        self._host, self._px4 = host, expected + 0.3 * (px4_time - expected) if smooth else px4_time
        self._samples.append((host, px4_time))
        first_host, first_px4 = self._samples[0]
        if host - first_host > 0.5:
            self.rate = clamp((px4_time - first_px4) / (host - first_host), 0.1, 10.0)

    def to_px4(self, host_time: float) -> float:
        return self._px4 + (host_time - self._host) * self.rate
