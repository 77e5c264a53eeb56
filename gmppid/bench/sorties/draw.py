"""What a seed decides before the flight: vehicle, camera mount, conditions, world and start."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from gmppid.bench.sorties.sensors import draw_sensors
from gmppid.bench.sorties.worlds import HALF, WORLDS, occupant, with_things_above_and_below
from gmppid.config.schema import Config
from gmppid.geometry import Vector
from gmppid.sim.conditions import KIT_SETTINGS, Conditions
from gmppid.sim.px4.server import airframe_for
from gmppid.sim.scenes.routes import SCANS, route_scene
from gmppid.sim.scenes.scene import Scene
from gmppid.sim.sensors import LIDAR
from gmppid.sim.vehicle.quadrotor import Airframe

START_CLEARANCE, FAR = 0.6, 5.0  # m
PASSABLE, LARGE = ("building", "yard", "rooms", "hedge", "ridge"), " of the benchmark"
ENDURANCE, TIME_LEFT, LOW_CHARGE = (
    (180, 600),
    (70, 130),
    0.15,
)  # s on a full charge; s until that share is left
MOST_DRIFT = (0.015, 0.015, 0.01)  # m/s
# As in etc/gmppid.yaml.
CAUTIOUS: dict[str, dict[str, Any]] = {
    "vehicle": {"max_rate": 6.0, "max_tilt_deg": 50, "delay": 0.02, "rate_lag": 0.06},
    "camera": {"max_range": 10.0},
    "controller": {"margin": 0.2, "max_detour": 8.0},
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
    destination: Vector  # where it is sent in the end, with patience
    description: str
    drift: Vector  # m/s that PX4's position gains
    occupant: Scene | None  # of the takeoff spot, by the time that it is sent home
    battery: tuple[float, float]  # its charge, and what it loses of a full one each second


def draw_setting(
    random: Generator, seed: int, scans: Path | None = None, real: bool = False, sensors: bool = False
) -> Setting:
    """With `real`, the camera is that one. With `sensors`, there may be more."""
    worlds = [*WORLDS, *(f"{name}{LARGE}" for name in (*PASSABLE, *(SCANS if scans else ())))]
    vehicle, world = str(random.choice(["benchmark", "cautious", "kit"])), str(random.choice(worlds))
    names = [str(random.choice(["clean", "stereo", "speckle"]))]
    names += [name for name in ("estimate", "gusts") if random.random() < 0.4]
    # A stream of their own, so that a seed has the same world and requests with them as without.
    errors = np.random.default_rng([seed, 2])
    names[0] = "real" if errors.random() < 0.25 or real else names[0]
    names += ["drift"] if errors.random() < 0.4 else []
    settings = {name: {} if vehicle == "benchmark" else dict(own) for name, own in CAUTIOUS.items()}
    settings["vehicle"] |= KIT_SETTINGS if vehicle == "kit" else {}
    settings["camera"] |= _mount(random, halved=names[0] == "clean")
    settings |= draw_sensors(np.random.default_rng([seed, 5]), settings["camera"]) if sensors else {}
    settings["controller"]["backend"] = "cpu"
    settings["safety"]["allow_arming"] = True
    ends = np.random.default_rng([seed, 3])
    if world in WORLDS:
        scene = with_things_above_and_below(ends, WORLDS[world](random))
        settings["safety"] |= _bounds(random)
        start = _clear_place(random, scene, (0, 0), HALF)
        destination = _clear_place(random, scene, (0, 0), HALF, away_from=start)
    else:
        way = route_scene(world.removesuffix(LARGE), random, scans or Path())
        scene, (x, y, _) = way.scene.moved(-way.start[0], -way.start[1]), np.subtract(way.goal, way.start)
        settings["safety"] |= {"ceiling": way.ceiling, "floor": 0.8 if random.random() < 0.6 else None}
        highest, half = min(way.ceiling or 3.0, 3.3) - 0.3, 2.0 if way.run_in else 0.6
        start = _clear_place(random, scene, (0, 0), half, highest)
        destination = _clear_place(random, scene, (min(x, scene.eastmost + 4), y), half, highest, start)
    config = Config.from_dict(settings)

    conditions = Conditions([*names, vehicle], seed, random.uniform(0, math.tau))
    airframe = conditions.airframe(airframe_for(config))
    airframe = replace(airframe, mass=airframe.mass * random.uniform(0.92, 1.1))
    kind = "LiDAR" if config.camera.source == LIDAR else "camera"
    names += [f"with {' and '.join(sensor.name for sensor in config.sensors)}"] * bool(config.sensors)
    mount = f"{kind} {config.camera.tilt_deg:.0f} deg up and {config.camera.yaw_deg:.0f} left"
    east, north, up = (errors.uniform(-1, 1, 3) * MOST_DRIFT * ("drift" in names)).tolist()
    on_the_spot = occupant(ends, *start[:2]) if ends.random() < 0.5 else None
    drains, endurance = ends.random() < 0.3, ends.uniform(*ENDURANCE)
    battery = (LOW_CHARGE + ends.uniform(*TIME_LEFT) / endurance, 1 / endurance) if drains else (1.0, 0.0)
    names += ["occupied spot"] * (on_the_spot is not None) + ["draining battery"] * drains
    description = ", ".join([world, f"{vehicle} vehicle", mount, *names])
    return Setting(
        config,
        airframe,
        conditions,
        scene,
        start,
        random.uniform(-math.pi, math.pi),
        destination,
        description,
        (east, north, up),
        on_the_spot,
        battery,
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


def _clear_place(
    random: Generator,
    scene: Scene,
    middle: tuple[float, float],
    half: float,
    highest: float = 3.0,
    away_from: Vector | None = None,
) -> Vector:
    """As often as not, right beside something. A start, which is `away_from` nothing, is clear from the
    ground up."""
    places = random.uniform([-half, -half, 1.2], [half, half, highest], (2000, 3)) + np.append(middle, 0)
    clearance, beside = scene.clearance(places), random.random() < 0.5
    for share in () if away_from else np.linspace(0, 1, 10, endpoint=False):
        places, clearance = (
            places[:400],
            np.minimum(clearance[:400], scene.clearance(places[:400] * (1, 1, share))),
        )
    far = np.linalg.norm(places - away_from, axis=1) > FAR if away_from else True
    x, y, z = places[
        np.argmax(4 * (clearance >= START_CLEARANCE) + 2 * far + (clearance < 1) * beside)
    ].tolist()
    return (x, y, z)
