"""One self-contained HTML page about a flight."""

import json
import re
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from plotly.offline import get_plotlyjs

from gmppid.analysis import charts
from gmppid.analysis.fits.mount import MountFit, fit_mount, mounts_yaml
from gmppid.analysis.fits.vehicle import fit_vehicle
from gmppid.analysis.pictures import pictures_and_points
from gmppid.analysis.series import Series, gather
from gmppid.analysis.summary import least_clearance, nearest_obstacle, verdict_on
from gmppid.config.depth_sources import FIRST_SENSOR
from gmppid.config.schema import Config
from gmppid.errors import InputError
from gmppid.flightlog.reader import FlightLog
from gmppid.state import Array

MAX_EVENTS = 2000


def make_report(path: Path) -> tuple[str, dict[str, Any]]:
    """The page, and its findings as data."""
    log = FlightLog(path)
    try:
        series = gather(log)
        if not len(series["time"]):
            raise InputError(f"{path}: the log holds no tick")
        sensors = log.config.depth_sensors
        mounts = {name: fit_mount(series, sensors[name]) for name in sensors if name in series.pictures}
        pictures, obstacles = pictures_and_points(series, log.config)
    except (KeyError, TypeError) as error:
        raise InputError(f"{path}: a message is not as this format has it: {error!r}") from None
    fit = fit_vehicle(series, log.config.vehicle)
    clean, verdict = verdict_on(log, series)
    summary = {
        "verdict": verdict,
        "clean": clean,
        "damaged": log.damaged,
        "least_clearance": least_clearance(series),
        "figures": _figures(series, log.config),
        "mass": log.config.vehicle.mass,
        "fit": asdict(fit),
        "mount": asdict(mounts.get(FIRST_SENSOR, MountFit())),
        "mounts": {name: asdict(mount) for name, mount in mounts.items()},
        "yaml": fit.yaml(log.config.vehicle) + mounts_yaml(mounts),
    }
    data = summary | {
        "title": path.name,
        "about": (
            f"gmppid {log.version}, {log.config.controller.preset} preset, "
            f"{', '.join(sorted(series.backends)) or 'no'} back end"
        ),
        "path": charts.path_chart(series, obstacles),
        "charts": charts.time_charts(series),
        "pictures": pictures,
        "busiest": float(series["log_time"][np.nan_to_num(charts.tracking_error(series)).argmax()]),
        "range": pictures[0]["range"] if pictures else log.config.camera.max_range,
        "events": [
            [f"{time:.2f}", event["kind"], event["name"], event["cause"]]
            for time, event in series.events[:MAX_EVENTS]
        ],
        "config": log.config.model_dump_json(indent=2),
    }
    # The page sets all of this as textContent, and with "<" escaped none of it can end its script element.
    parts = {
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        "plotly": get_plotlyjs(),
    }
    template = files("gmppid.analysis").joinpath("report.html").read_text(encoding="utf-8")
    return re.sub(r"@@(data|plotly)@@", lambda found: parts[found[1]], template), summary


def _figures(series: Series, config: Config) -> dict[str, str]:
    def known(values: Array) -> Array:
        return np.asarray(values[np.isfinite(values)])

    figures = {
        "duration": f"{series['log_time'][-1]:.1f} s",
        "distance": f"{np.linalg.norm(np.diff(series['position'], axis=0), axis=1).sum():.1f} m",
        "top speed": f"{np.linalg.norm(series['velocity'], axis=1).max():.1f} m/s",
    }
    if nearest := nearest_obstacle(series, config):
        figures["nearest obstacle"] = nearest
    if (charge := known(series["battery"])).size:
        figures["battery"] = f"{charge[0]:.0%} to {charge[-1]:.0%}"
    if flown := [event["cause"] for _, event in series.events if event["name"] == "flown"]:
        figures["flown"] = flown[-1]
    if series.movers:
        figures["movers tracked"] = str(len(series.movers))
    if series.permits:
        shares = (
            f"{name} {ticks / series.permits.total():.1%}" for name, ticks in series.permits.most_common()
        )
        figures["backup check"] = ", ".join(shares).replace("_", " ")
    if (errors := known(charts.tracking_error(series))).size:
        figures["off the reference"] = f"{np.sqrt(np.mean(errors**2)):.2f} m RMS, {errors.max():.2f} at most"
    if (latency := known(series["timing"][np.isfinite(series["command"][:, 0]), 2]) * 1000).size:
        figures["state to setpoint"] = (
            f"{np.median(latency):.1f} ms median, {np.percentile(latency, 99):.1f} p99"
        )
    return figures
