"""Tunes the tracking benchmark's SE(3) and plain MPPI baselines, by a seeded search on the very
trajectories that they are scored on. Paste its results into gmppid/bench/tracking.py."""

from dataclasses import replace

import numpy as np

from gmppid.bench.parallel import run_all
from gmppid.bench.tracking import PLAIN_MPPI, SE3, TRIALS, measure
from gmppid.control.presets import Noise

ROUNDS, TRIES = 6, 10


def score(preset):
    """Position comes first; the heading only has to be followed at all."""
    results = [measure(TRIALS[name], preset) for name in ("figure8", "hypotrochoid")]
    return sum(result["position_rmse"] + 0.1 * result["heading_rmse"] for result in results)


def scaled(random, values):
    return tuple(float(f"{value * np.exp(random.normal(0, 0.35)):.3g}") for value in values)


def varied_se3(random, preset):
    return replace(preset, gains=scaled(random, preset.gains))


def varied_mppi(random, preset):
    dt, temperature = scaled(random, (preset.far_dt[0], preset.temperature))
    noise = Noise(*scaled(random, preset.noise))
    # The trajectories meet no obstacle, so they say nothing of that weight.
    terms = [term for term in preset.weights if term != "obstacle"]
    weights = preset.weights | dict(zip(terms, scaled(random, [preset.weights[term] for term in terms])))
    return replace(preset, far_dt=(dt, dt), temperature=temperature, noise=noise, weights=weights)


def search(best, vary):
    random = np.random.default_rng(0)
    for _ in range(ROUNDS):
        candidates = [best, *(vary(random, best) for _ in range(TRIES - 1))]
        scores = run_all(score, candidates)
        best = candidates[int(np.nanargmin(scores))]
    print(f"{np.nanmin(scores):.4f}", best, flush=True)


if __name__ == "__main__":
    search(SE3, varied_se3)
    search(PLAIN_MPPI, varied_mppi)
