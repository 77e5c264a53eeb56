"""The page's text and depth pictures."""

import html
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmppid.analysis.pictures import PALETTE
from gmppid.state import Array

COLOURS = np.frombuffer(PALETTE, np.uint8).reshape(-1, 3)
PANORAMA, PANORAMA_ELEVATION = (45, 180), 60.0  # rows and columns of a cloud's picture; degrees up and down
ALARMING = ("fault", "not ready", "failsafe", "failed", "warning")


def status_rows(status: dict[str, Any]) -> list[tuple[str, str]]:
    """A log's status has only some of the fields."""
    request = status.get("request") or {}
    rows = [("state", status["state"] + (f" ({status['cause']})" if status.get("cause") else ""))]
    faults = [f"{name}: {cause}" for name, cause in status.get("fault_causes", {}).items()]
    rows += [("fault", fault) for fault in faults]
    rows += [("not ready", reason) for reason in status.get("unready", ()) if reason not in faults]
    rows += [("warning", warning) for warning in status.get("warnings", ())]
    rows += [("failed", request["reason"])] if request.get("reason") else []
    forms = {
        "failsafe": ("failsafe", "{}"),
        "mode": ("PX4", "{}"),
        "navigation": ("navigator", "{}"),
        "permit": ("backup check", "{}"),
        "above_ground": ("above ground", "{:.1f} m"),
        "nearest_obstacle": ("nearest", "{:.1f} m"),
        "battery": ("battery", "{:.0%}"),
    }
    rows += [
        (name, form.format(status[key])) for key, (name, form) in forms.items() if status.get(key) is not None
    ]
    if status.get("position"):
        place = "{:.1f} {:.1f} {:.1f} m".format(*status["position"])
        rows.append(("position", f"{place}, {math.hypot(*status['velocity']):.1f} m/s"))
    return rows + [("event", event) for event in status.get("events", ())[-3:]]


def as_html(rows: list[tuple[str, str]]) -> str:
    """Causes come from PX4 and from files, so all is escaped. viser's Markdown would run what is in them."""
    cells = (
        f'<tr style="vertical-align: top; color: {"#ff8787" if name in ALARMING else "inherit"}">'
        f'<td style="opacity: 0.6; white-space: nowrap; padding-right: 0.6em">{html.escape(name)}</td>'
        f'<td style="overflow-wrap: anywhere">{html.escape(text)}</td></tr>'
        for name, text in rows
    )
    return f'<table style="font-size: 0.8em; margin: 0.3em 0.8em">{"".join(cells)}</table>'


def sensor_label(name: str, status: dict[str, Any]) -> str:
    sensor = status.get("sensors", {}).get(name, {})
    forms = {"valid": "{:.0%} valid", "range": "sees {:.0f} m", "problem": "{}"}
    return ", ".join(
        [name, *(form.format(sensor[key]) for key, form in forms.items() if sensor.get(key) is not None)]
    )


def picture_of(depth: Array, max_range: float) -> NDArray[np.uint8]:
    """Yellow is near, purple far, and black no reading. A cloud is unrolled, with the nose in the middle."""
    metres = _panorama(depth) if depth.shape[1] == 3 else depth
    shades = np.where((metres > 0) & (metres <= max_range), 1 + 254 * metres / max_range, 0)
    return np.asarray(COLOURS[shades.astype(np.uint8)])


def _panorama(points: Array) -> Array:
    points = points[np.isfinite(points).all(1)]
    ranges, (rows, columns) = np.linalg.norm(points, axis=1), PANORAMA
    bearings = np.arctan2(points[:, 1], points[:, 0]) / math.tau
    elevations = np.degrees(np.arctan2(points[:, 2], np.hypot(*points[:, :2].T))) / (2 * PANORAMA_ELEVATION)
    row = ((0.5 - elevations) * rows).astype(int).clip(0, rows - 1)
    image, far_first = np.zeros(PANORAMA), np.argsort(-ranges)
    image[row[far_first], ((0.5 - bearings[far_first]) * columns).astype(int) % columns] = ranges[far_first]
    return image
