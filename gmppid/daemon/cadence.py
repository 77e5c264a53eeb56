"""When to tick. The timer never drifts, but PX4's states come on a beat of their own, and one that is
about to arrive is worth waiting for."""

PERIOD = 0.01  # s
FRESH = 0.001  # s; a state no older than this is used at once
LONGEST_WAIT = 0.0075  # s after the tick was due; the next is due after 10 ms
SHORTEST_GAP = 0.005  # s between two ticks, unless a state comes


def patience(now: float, due: float, ticked: float, arrived: float, state_rate: float | None) -> float:
    """Seconds for which a tick waits, unless a state comes first. `ticked` is when the last one began, and
    `arrived` when the newest state came."""
    age, gap, room = now - arrived, 1 / (state_rate or 1), due + LONGEST_WAIT - now
    if FRESH < age < 2 * gap and gap - age < room:
        return max(room, 0.0)
    return max(min(ticked + SHORTEST_GAP - now, room), 0.0)
