import numpy as np
import pytest
from scipy import signal

from gmppid.analysis.fits.rate_loop import STEP, fit_rate_loop


def gentle_flight(seed, gusts):
    """A minute of an attitude loop round a rate loop like PX4 SITL's. Gusts are in rad/s RMS."""
    random, count = np.random.default_rng(seed), round(60 / STEP)

    def wandering(seconds, size):
        values = signal.lfilter([1], [1, -np.exp(-STEP / seconds)], random.normal(size=(count, 2)), axis=0)
        return values * size / values.std()

    wanted, pushed = wandering(1.0, 0.05), wandering(0.1, gusts)
    commanded, measured = np.zeros((2, count, 2))
    angle, rate, change = np.zeros((3, 2))
    for now in range(count):
        measured[now] = rate + pushed[now]
        angle += measured[now] * STEP
        commanded[now] = 6.5 * (wanted[now] - angle)
        change += (18**2 * (commanded[max(now - 2, 0)] - rate) - 2 * 0.65 * 18 * change) * STEP
        rate += change * STEP
    return commanded, measured


def test_gusts_that_the_commands_answer_do_not_bias_the_fit():
    calm = fit_rate_loop(*gentle_flight(0, gusts=0))
    assert sum(calm) == pytest.approx(0.1, abs=0.005)
    gusty = [fit_rate_loop(*gentle_flight(seed, gusts=0.07)) for seed in range(8)]
    assert np.mean(gusty, axis=0) == pytest.approx(calm, abs=0.003)
