"""When ticks fall, against streams of states at any rate and phase."""

import numpy as np
import pytest

from gmppid.daemon.cadence import PERIOD, patience


def ticks_under(rate, phase, jitter=0.0003, until=np.inf):
    """The time of each tick, and how long its state had then been there."""
    random = np.random.default_rng(0)
    arrivals = np.arange(-1, 4, 1 / rate) + phase
    arrivals = (arrivals + random.uniform(0, jitter, arrivals.size))[arrivals < until]
    ticked, rows = -np.inf, []
    for due in np.arange(0, 3, PERIOD):
        wait = patience(due, due, ticked, arrivals[arrivals <= due][-1], rate)
        ticked = min([due + wait, *arrivals[arrivals > due][:1]])
        rows.append((ticked, ticked - arrivals[arrivals <= ticked][-1]))
    return np.array(rows).T


PHASES = np.arange(0, 0.02, 0.0005)


@pytest.mark.parametrize("rate", [125, 200, 250])
def test_every_tick_has_a_state_under_a_millisecond_old(rate):
    assert max(ticks_under(rate, phase)[1].max() for phase in PHASES) <= 0.001


@pytest.mark.parametrize("rate", [50, 83, 100, 125, 250])
def test_setpoints_neither_bunch_nor_leave_a_tick_out(rate):
    gaps = np.concatenate([np.diff(ticks_under(rate, phase)[0]) for phase in PHASES])
    assert gaps.min() >= 0.005 - 1e-9
    assert gaps.max() <= 0.0175 + 1e-9


def test_without_states_it_ticks_on_the_timer():
    times, _ = ticks_under(125, 0.003, until=1.0)
    assert times[105:] == pytest.approx(np.arange(0, 3, PERIOD)[105:])
    assert patience(5.0, 5.0, 4.99, -np.inf, None) == 0


def test_a_tick_that_is_already_late_does_not_wait():
    assert patience(5.008, 5.0, 5.007, 5.001, 125) == 0
