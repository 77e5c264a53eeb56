"""What a seed decides before the flight: vehicle, camera mount, conditions, world and start."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from gmppid.bench.sorties.worlds import HALF, WORLDS
from gmppid.config.schema import Config
from gmppid.geometry import Vector
from gmppid.sim.conditions import KIT_SETTINGS, Conditions
from gmppid.sim.quadrotor import Airframe
from gmppid.sim.scene import Scene
from gmppid.sim.server import airframe_for

START_CLEARANCE = 0.6  # m
# As in etc/gmppid.yaml.
CAUTIOUS: dict[str, dict[str, Any]] = {
    "vehicle": {"max_rate": 6.0, "max_tilt_deg": 50, "delay": 0.02, "rate_lag": 0.06},
    "camera": {"max_range": 10.0},
    "controller": {"margin": 0.2},
    "mission": {"acceleration": 3.0},
    "safety": {"tilt_limit_deg": 70},
}


@dataclass(frozen=True)
class Setting:
    config: Config
    airframe: Airframe
    conditions: Conditions
    scene: Scene
    start: Vector
    heading: float
    description: str


def draw_setting(random: Generator, seed: int) -> Setting:
    vehicle, world = str(random.choice(["benchmark", "cautious", "kit"])), str(random.choice(list(WORLDS)))
    names = [str(random.choice(["clean", "stereo", "speckle"]))]
    names += [name for name in ("estimate", "gusts") if random.random() < 0.4]
    settings = {name: {} if vehicle == "benchmark" else dict(own) for name, own in CAUTIOUS.items()}
    settings["vehicle"] |= KIT_SETTINGS if vehicle == "kit" else {}
    settings["camera"] |= _mount(random, halved=names[0] == "clean")
    settings["controller"]["backend"] = "cpu"
    settings["safety"] |= _bounds(random)
    config, scene = Config.from_dict(settings), WORLDS[world](random)

    conditions = Conditions([*names, vehicle], seed, random.uniform(0, math.tau))
    airframe = conditions.airframe(airframe_for(config))
    airframe = replace(airframe, mass=airframe.mass * random.uniform(0.92, 1.1))
    camera = config.camera
    mount = f"camera {camera.tilt_deg:.0f} deg up and {camera.yaw_deg:.0f} left"
    description = ", ".join([world, f"{vehicle} vehicle", mount, *names])
    return Setting(
        config,
        airframe,
        conditions,
        scene,
        _start(random, scene),
        random.uniform(-math.pi, math.pi),
        description,
    )


def _mount(random: Generator, halved: bool) -> dict[str, Any]:
    """The map pools a clean image to the same cells at half the resolution, which renders sooner."""
    return {
        "source": "synthetic",
        "width": int(random.choice([640, 848])) // (1 + halved),
        "height": 480 // (1 + halved),
        "tilt_deg": round(random.uniform(-5, 30)),
        "yaw_deg": float(random.choice([0, 0, 0, 90, -90, 180, round(random.uniform(-180, 180))])),
        "roll_deg": float(random.choice([0, 0, 0, 180])),
        "position": random.uniform(-0.08, 0.08, 3).round(2).tolist(),
    }


def _bounds(random: Generator) -> dict[str, Any]:
    bounds: dict[str, Any] = {"floor": 0.8} if random.random() < 0.6 else {}
    bounds |= {"ceiling": round(random.uniform(3.5, 7), 1)} if random.random() < 0.4 else {}
    side = HALF + 1
    return bounds | ({"fence": {"min": [-side, -side], "max": [side, side]}} if random.random() < 0.3 else {})


def _start(random: Generator, scene: Scene) -> Vector:
    """As often as not, right beside something."""
    places = random.uniform([-HALF, -HALF, 1.2], [HALF, HALF, 3.0], (2000, 3))
    clearance = scene.clearance(places)
    most = 1.0 if random.random() < 0.5 else math.inf
    x, y, z = places[np.argmax((clearance >= START_CLEARANCE) & (clearance < most))].tolist()
    return (x, y, z)
