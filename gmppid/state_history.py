"""The vehicle's state between the moments at which it is known."""

import math
from collections.abc import Reversible

from gmppid.geometry import multiply, turn
from gmppid.state import State

MAX_REACH = 0.05  # s that a pose is extrapolated at most


def coasted(state: State, time: float) -> State:
    """The state at a nearby time, at constant velocity and rates."""
    dt = time - state.time
    attitude = multiply(state.values[6:10], turn(*(rate * dt for rate in state.values[10:])))
    return State(time, state.position + state.velocity * dt, state.velocity, attitude, state.body_rates)


def state_at(past: Reversible[State], time: float) -> State | None:
    """From states in the order of their times; None if none is near."""
    after = None
    for state in reversed(past):
        if state.time <= time:
            break
        after = state
    else:
        return None
    if after is None:
        return coasted(state, time) if time - state.time <= MAX_REACH else None
    share = (time - state.time) / (after.time - state.time)
    sign = math.copysign(1, state.attitude @ after.attitude)
    later = (*after.values[:6], *(sign * part for part in after.values[6:10]), *after.values[10:])
    if after.time - state.time > 2 * MAX_REACH or sign * (state.attitude @ after.attitude) < 0.9:
        return None
    return State.from_values(
        time, [early + share * (late - early) for early, late in zip(state.values, later)]
    )
