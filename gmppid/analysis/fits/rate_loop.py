"""The delay and lag of the rate loop, fitted to commanded and measured rates."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize, signal

from gmppid.state import Array

STEP = 0.004  # s between samples
LEAST_RATE = 0.12  # rad/s RMS, to fit the rate loop
LEAST_EXPLAINED = 0.6  # of the rates' variance
NOISE_MEMORY = 0.25  # s, longer than an attitude loop takes to answer a disturbance
NOISE_FLOOR = 0.005  # rad/s; no gyro is better, and it keeps a flawless log's filter finite
LOOP_RANGES = [(0, 0.01, 0.15), (2, 20, 300), (0.2, 0.8, 5)]  # s of delay, rad/s, damping


def _delayed(values: Array, delay: float) -> Array:
    times = np.arange(len(values)) * STEP
    return np.column_stack([np.interp(times - delay, times, column) for column in values.T])


def lagged(values: Array, delay: float, lag: float) -> Array:
    late = _delayed(values, delay)
    keep = np.exp(-STEP / lag)
    return np.asarray(signal.lfilter([0, 1 - keep], [1, -keep], late - late[0], axis=0) + late[0])


def _second_order(values: Array, delay: float, frequency: float, damping: float) -> Array:
    zeros, poles = signal.bilinear([frequency**2], [1, 2 * damping * frequency, frequency**2], 1 / STEP)
    return np.asarray(signal.lfilter(zeros, poles, _delayed(values, delay) - values[0], axis=0) + values[0])


def _best_fit(
    model: Callable[..., Array], given: Array, measured: Array, ranges: list[tuple[float, float, float]]
) -> Array:
    """Each parameter's range is its least value, a guess, and its greatest."""
    low, guess, high = zip(*ranges)

    def misfit(values: Array) -> Array:
        return np.asarray((model(given, *values) - measured).ravel())

    return np.asarray(
        optimize.least_squares(misfit, guess, bounds=(low, high), x_scale=guess, diff_step=0.02).x
    )


def _whitening_filter(noise: Array) -> Array:
    """Leaves only what the noise's own past does not predict, at unit variance."""
    taps = round(NOISE_MEMORY / STEP)
    covariance = signal.correlate(noise, noise)[len(noise) - 1 :][: taps + 1] / len(noise)
    covariance[0] += NOISE_FLOOR**2
    weights = np.r_[1.0, -linalg.solve_toeplitz(covariance[:-1], covariance[1:])]
    return np.asarray(weights / np.sqrt(weights @ covariance))


def _refitted(loop: Array, commanded: Array, measured: Array) -> Array:
    """Commands answer gusts and gyro noise, which biases a plain fit. They cannot answer whitened noise."""
    filters = [_whitening_filter(noise) for noise in (_second_order(commanded, *loop) - measured).T]

    def whitened(rates: Array) -> Array:
        return np.column_stack([signal.lfilter(weights, 1, axis) for weights, axis in zip(filters, rates.T)])

    def model(given: Array, *values: float) -> Array:
        return whitened(_second_order(given, *values))

    return _best_fit(model, commanded, whitened(measured), LOOP_RANGES)


def fit_rate_loop(commanded: Array, measured: Array) -> tuple[float | None, float | None]:
    """A real loop overshoots, so a delay and a lag fitted straight to the flight would depend on how it
    was flown. They are read off the step response of a second-order fit instead."""
    if commanded.std() < LEAST_RATE:
        return None, None
    loop = _best_fit(_second_order, commanded, measured, LOOP_RANGES)
    if np.mean((_second_order(commanded, *loop) - measured) ** 2) > (1 - LEAST_EXPLAINED) * measured.var():
        return None, None
    for _ in range(2):
        loop = _refitted(loop, commanded, measured)
    step = np.r_[0.0, np.ones(500)][:, None]
    response = _second_order(step, *loop)
    delay, _ = _best_fit(lagged, step, response, [(0, 0.022, 0.15), (0.005, 0.05, 0.3)])
    risen = (np.interp(1 - 1 / np.e, np.maximum.accumulate(response[:, 0]), np.arange(len(step))) - 1) * STEP
    return round(float(delay), 3), round(float(np.clip(risen - delay, 0.005, 0.3)), 3)
