"""Times a step and a frame of this gmppid and of another, in turns on one core.

    python tools/compare_release.py OTHER_VENV/bin/python

Each runs this file, so it uses only what release b9fe935 has too.
"""

import json
import os
import subprocess
import sys
import time

import numpy as np

from gmppid import Config, Controller, State
from gmppid.bench.speed import step_times
from gmppid.geometry import turn
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.static import HEIGHT, course

ROUNDS, FRAMES, FPS, SPEED = 9, 120, 30, 10.0


def frame_ms():
    """Along a forest, so with the memory full."""
    camera = {"source": "synthetic", "width": 848, "height": 480, "tilt_deg": 18, "max_range": 13}
    config, forest = Config.from_dict({"camera": camera}), course("forest", 0).scene
    controller, spans = Controller(config), []
    for moment in np.arange(FRAMES) / FPS:
        state = State(moment, (SPEED * moment, 0.9, HEIGHT), (SPEED, 0, 0), turn(0, 0.23, 0))
        frame, started = render(forest, config.camera, state), time.perf_counter()
        controller.observe(frame, state)
        spans.append(1000 * (time.perf_counter() - started))
    return float(np.median(spans))


def own_times():
    configs = {
        preset: Config.from_dict({"controller": {"preset": preset, "backend": "cpu"}})
        for preset in ("paper", "default")
    }
    steps = {f"{preset}_step_ms": step_times(config, 600)["median_ms"] for preset, config in configs.items()}
    return steps | {"frame_ms": frame_ms()}


def times_under(python):
    return json.loads(subprocess.check_output([python, __file__, "--own"]))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    if sys.argv[1] == "--own":
        print(json.dumps(own_times()))
        sys.exit()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    rounds = [(times_under(sys.executable), times_under(sys.argv[1])) for _ in range(ROUNDS)]
    medians = {
        side: {name: float(np.median([times[name] for times in own])) for name in own[0]}
        for side, own in zip(("this", "other"), zip(*rounds))
    }
    print(json.dumps(medians, indent=1))
