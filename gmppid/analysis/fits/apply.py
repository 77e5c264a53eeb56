"""Writes a report's fits into a configuration."""

from pathlib import Path
from typing import Any

from gmppid.config.depth_sources import FIRST_SENSOR
from gmppid.config.editing import apply_changes
from gmppid.config.schema import Config
from gmppid.errors import InputError


def apply_fits(summary: dict[str, Any], path: Path) -> tuple[list[str], Path]:
    """Only what was fitted. Returns the names of those keys, and the backup."""
    config, fit = Config.load(path), summary["fit"]
    changes: dict[tuple[str | int, ...], Any] = {
        ("vehicle", key): value for key, value in fit.items() if key != "drag" and value is not None
    }
    if any(drag is not None for drag in fit["drag"]):
        heavier = config.vehicle.mass / summary["mass"]  # the fit is of drag over mass
        changes["vehicle", "drag"] = [
            own if drag is None else round(drag * heavier, 3)
            for drag, own in zip(fit["drag"], config.vehicle.drag)
        ]
    places: dict[str, tuple[str | int, ...]] = {FIRST_SENSOR: ("camera",)}
    places |= {sensor.name: ("sensors", index) for index, sensor in enumerate(config.sensors)}
    for name, mount in summary["mounts"].items():
        if name not in places:
            raise InputError(
                f"{path}: it has no sensor named {name}, as the flight had; is it that vehicle's?"
            )
        changes |= {(*places[name], key): value for key, value in mount.items() if value is not None}
    if not changes:
        raise InputError(f"nothing could be fitted to this flight, so {path} is as it was")
    return [".".join(map(str, keys)) for keys in changes], apply_changes(path, changes)
