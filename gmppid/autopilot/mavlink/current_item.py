"""The mission's current item. The daemon keeps its own, since PX4's is stale after Land and Takeoff, and
setting it waits for the card in the thread that receives setpoints."""

import math

SET_AGAIN_AFTER = 2.5  # s; PX4 tells its item once a second, if not sooner
MODE_LAGS = 1.2  # s by which the report of a mode can come after the item that it brought


class CurrentItem:
    def __init__(self) -> None:
        self.index: int | None = None
        self._reported: int | None = None
        self._sent, self._sent_at = -1, -math.inf
        self._unstored = False  # the daemon has moved it, and PX4 has yet to confirm
        self._before_jump: tuple[int, float] | None = None  # the index before it last went back, and when

    def take_report(self, index: int, now: float, may_be_stale: bool, new_mission: bool) -> None:
        """A change that the daemon did not ask for is a ground station's, or that of Mission mode."""
        changed, self._reported = index != self._reported, index
        echo = self._unstored and index == self._sent
        if new_mission or self.index is None:
            self.index, self._before_jump = index, None
        elif changed and not echo and not may_be_stale:
            self.index, self._before_jump = index, (self.index, now) if index < self.index else None
        self._unstored = index != self.index

    def distrust_last_report(self, now: float) -> None:
        """The mode has turned out to be one that brings a stale item."""
        if self._before_jump and now - self._before_jump[1] < MODE_LAGS:
            self.move_to(self._before_jump[0])
        self._before_jump = None

    def move_to(self, index: int) -> None:
        self.index, self._unstored = index, index != self._reported

    def due(self, now: float) -> int | None:
        """The index to have PX4 store now. Ask only when a delay to the setpoints would do no harm."""
        if not self._unstored or self.index is None:
            return None
        if self.index == self._sent and now - self._sent_at < SET_AGAIN_AFTER:
            return None
        self._sent, self._sent_at = self.index, now
        return self.index
