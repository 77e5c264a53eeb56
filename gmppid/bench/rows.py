"""A row of the obstacle benchmark, and what one flight of it comes to."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gmppid.config.schema import Config, ControllerConfig
from gmppid.controller import Controller
from gmppid.sim.closed_loop import Track, rms
from gmppid.sim.scenes.scene import Scene
from gmppid.sim.scenes.static import camera_tilt
from gmppid.sim.sensors import LIDAR

MakeController = Callable[[Config], Controller]
SENSOR_SETS: dict[str, dict[str, Any]] = {
    "camera": {},
    "lidar": {"camera": {"source": LIDAR}},
    "camera+lidar": {"sensors": [{"name": "lidar", "source": LIDAR}]},
    "camera+side": {"sensors": [{"name": "left", "source": "synthetic", "yaw_deg": 90}]},
    "five_cameras": {
        "sensors": [
            {"name": f"at_{yaw}", "source": "synthetic", "yaw_deg": yaw} for yaw in (72, -72, 144, -144)
        ]
    },
}


@dataclass(frozen=True)
class Row:
    scene: str
    speed: float
    preset: str = "default"
    speed_cap: bool = True
    conditions: tuple[str, ...] = ()
    max_detour: float = ControllerConfig().max_detour
    scans: Path = Path()  # the folder, for a scene that is read from a file
    movers: bool = ControllerConfig().movers
    sensors: str = "camera"  # one of SENSOR_SETS


@dataclass(frozen=True)
class Outcome:
    failure: str | None
    clearance: float
    speed_share: float
    rate_change: float  # rad/s from tick to tick, RMS
    seconds: float = 0.0
    searches: tuple[float, ...] = ()  # the processor's seconds for each


def config_for(row: Row, **safety: Any) -> Config:
    controller = {
        "preset": row.preset,
        "speed_cap": row.speed_cap,
        "max_detour": row.max_detour,
        "movers": row.movers,
        "backend": "cpu",
    }
    camera = {"source": "synthetic", "tilt_deg": camera_tilt(row.speed)}
    return Config.from_dict(
        {"camera": camera, "controller": controller, "safety": safety} | SENSOR_SETS[row.sensors]
    )


def least_clearance(scene: Scene, track: Track) -> float:
    return float(scene.clearance(track.finely()[1]).min())


def rate_change(track: Track) -> float:
    return rms(np.linalg.norm(np.diff(track.commands[:, 1:], axis=0), axis=1))
