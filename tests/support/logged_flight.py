"""Lockstep flights with the recorder on."""

from collections import deque

import numpy as np
from scipy.spatial.transform import Rotation

from gmppid import Config, State
from gmppid.autopilot.px4.odometry import coasted
from gmppid.flightlog.recorder import Recorder
from gmppid.geometry import multiply
from gmppid.sim.conditions import Conditions
from gmppid.sim.lockstep import Lockstep
from gmppid.sim.scenes.scene import Scene
from gmppid.supervisor.requests import Goto
from support.rigs import rig_with


def recording(folder, shadow=False, **sections):
    rig = rig_with(Scene.of([9, 0.1, 0, 9, 0.1, 20, 0.3]), shadow, log_dir=str(folder), **sections)
    rig.recorder = Recorder(rig.config, shadow)
    rig.set_up_px4()
    return rig


def past_a_tree(rig):
    rig.engage((0, 0, 2))
    rig.supervisor.request(Goto(position=(14, 0, 2), speed=6))
    rig.run(3)
    rig.solver.trouble = "late"
    rig.run(1)
    return rig


def closed(rig):
    rig.recorder.close()
    return rig.recorder.path


def shadow_flight_under_a_wrong_mount(folder, true_mount, seed=0, slope=0.0, seconds=40, height=1.8):
    """A pilot flies briskly about a wood, turning now and then, under field conditions."""
    random, true_mount = np.random.default_rng(seed), dict(true_mount)
    trees = [[x, y, -2, x, y, 10, 0.25] for x, y in random.uniform(-18, 18, (25, 2))]
    camera = {"source": "synthetic", "tilt_deg": 10, "width": 640, "height": 480, "max_range": 10}
    config = Config.from_dict(
        {"camera": camera, "controller": {"backend": "cpu", "rollouts": 32}, "log_dir": str(folder)}
    )
    conditions = Conditions(["stereo", "estimate"], seed)
    rig = Lockstep(config, Scene.of(np.ravel(trees)), seed, shadow=True, conditions=conditions)
    late = round((true_mount.pop("latency") - config.camera.latency) * rig.px4.clock_rate, 4)
    capture = conditions.camera(config.camera.model_copy(update=true_mount))
    lean = Rotation.from_euler("y", slope, degrees=True)

    def remember(truth):
        past.append(truth)
        return conditions.estimate(truth)

    def miscaptured(scene, state):
        """Each frame shows an earlier moment than its stamp says, over ground that slopes."""
        moment = rig.px4.vehicle.time - late
        then = coasted(min(past or [rig.px4.vehicle.state], key=lambda one: abs(one.time - moment)), moment)
        attitude = multiply(tuple(np.roll(lean.as_quat(), 1)), then.values[6:10])
        return capture(scene, State(state.time, lean.apply(then.position.copy()), attitude=attitude))

    past, rig.px4.estimate = deque(maxlen=20), remember
    rig.camera.capture, rig.recorder = miscaptured, Recorder(config, shadow=True)
    rig.set_up_px4()
    rig.start_in_the_air((0, 0, height))
    for _ in range(round(seconds / 2)):
        rig.px4.pilot_goal, rig.px4.pilot_heading = (*random.uniform(-4, 4, 2), height), random.uniform(-3, 3)
        rig.run(2)
    return rig
