"""The report's Plotly figures, as plain data."""

from typing import Any

import numpy as np

from gmppid.analysis.series import Series
from gmppid.native import OBSTACLE_CHARGES, TERMS
from gmppid.state import Array

MAX_SAMPLES, MOST_ROUTES, MOST_MOVER_POINTS = 4000, 60, 20_000

Figure = dict[str, Any]


def _numbers(values: Array) -> list[float | None]:
    return [value if value == value else None for value in np.round(values, 3).tolist()]


def _apart(lines: list[Array]) -> Array:
    """As one trace, with a gap after each."""
    return np.vstack([part for line in lines for part in (line, np.full((1, 3), np.nan))])


def _over_time(series: Series, title: str, unit: str, lines: dict[str, Array], **style: Any) -> Figure:
    """A long flight is thinned to each stretch's largest value, so that no spike is lost."""
    times = series["log_time"]
    stride = -(-len(times) // MAX_SAMPLES)
    data = []
    for name, values in lines.items():
        blocks = np.pad(values, (0, -len(values) % stride), constant_values=np.nan).reshape(-1, stride)
        peaks = (
            blocks[:, 0]
            if style
            else blocks[np.arange(len(blocks)), np.nan_to_num(np.abs(blocks), nan=-1).argmax(1)]
        )
        data.append(
            {
                "x": _numbers(times[::stride]),
                "y": _numbers(peaks),
                "name": name,
                "mode": "lines",
                "line": {"width": 1.2},
            }
            | style
        )
    layout = {
        "height": 260,
        "margin": {"l": 55, "r": 35, "t": 25, "b": 35},
        "xaxis": {"title": {"text": "s"}, "range": [0, float(times[-1])]},
        "yaxis": {"title": {"text": unit}},
        "showlegend": True,
        "modebar": {"orientation": "v"},
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"},
    }
    return {"title": title, "data": data, "layout": layout}


def tracking_error(series: Series) -> Array:
    at_tick = series["position"] + series["velocity"] * (series["time"] - series["state_time"])[:, None]
    return np.asarray(np.linalg.norm(at_tick - series["reference"], axis=1))


def costs_by_term(series: Series) -> dict[str, Array]:
    """Those that the flight was charged. `obstacle` is split into its charges, if the log has them."""
    shares = dict(zip(TERMS, series["shares"].T))
    if np.nansum(series["obstacle_shares"]):
        del shares["obstacle"]
        for charge, share in zip(OBSTACLE_CHARGES, series["obstacle_shares"].T):
            shares[f"obstacle: {charge}"] = share
    cost = series["plan"][:, 0]
    return {name.replace("_", " "): share * cost for name, share in shares.items() if np.nansum(share)}


def time_charts(series: Series) -> list[Figure]:
    command, plan, estimates = series["command"], series["plan"], series["estimates"]
    rates = dict(zip(("roll", "pitch", "yaw"), command[:, 1:].T)) | dict(
        zip(("roll, measured", "pitch, measured"), series["rates"].T)
    )
    timing = dict(
        zip(("tick late by", "work", "state in to setpoint out", "state's age"), series["timing"].T * 1000)
    )
    speed = np.linalg.norm(series["velocity"], axis=1)
    return [
        _over_time(
            series, "Tracking error", "m", {"from the reference, detours included": tracking_error(series)}
        ),
        _over_time(
            series,
            "Speed and height",
            "m/s, m",
            {"speed": speed, "height": series["position"][:, 2], "time scale, 0..1": plan[:, 2]},
        ),
        _over_time(series, "Thrust command", "N", {"thrust": command[:, 0]}),
        _over_time(series, "Rate commands", "rad/s", rates),
        _over_time(series, "Cost of the plan, by term", "cost", costs_by_term(series), stackgroup="cost"),
        _over_time(series, "Effective samples", "rollouts", {"effective samples": plan[:, 1]}),
        _over_time(
            series,
            "Estimates",
            "gain, m/s²",
            dict(zip(("thrust gain", "drag gain", "push east", "push north", "push up"), estimates.T)),
        ),
        _over_time(series, "Loop timing", "ms", timing),
    ]


def path_chart(series: Series, obstacles: Array) -> Figure:
    rows = slice(None, None, -(-len(series["position"]) // MAX_SAMPLES))

    def trace(name: str, points: Array, **style: Any) -> Figure:
        return {"type": "scatter3d", "name": name, **dict(zip("xyz", map(_numbers, points.T))), **style}

    speed = _numbers(np.linalg.norm(series["velocity"][rows], axis=1))
    by_speed = {
        "width": 7,
        "color": speed,
        "colorscale": "Portland",
        "showscale": True,
        "colorbar": {"title": {"text": "m/s"}, "len": 0.6},
    }
    data = [
        trace(
            "obstacles seen",
            obstacles,
            mode="markers",
            marker={"size": 1.6, "color": "#3f7d4e"},
            hoverinfo="skip",
        ),
        trace(
            "reference",
            series["reference"][rows],
            mode="lines",
            line={"width": 3, "color": "#888", "dash": "dash"},
        ),
        trace("flown", series["position"][rows], mode="lines", line=by_speed),
    ]
    if series.routes:
        shown = series.routes[:: -(len(series.routes) // MOST_ROUTES + 1)]
        data.append(trace("routes", _apart(shown), mode="lines", line={"width": 2, "color": "#b45fd6"}))
    if series.movers:
        tracks = _apart([np.array(points) for points in series.movers.values()])[:MOST_MOVER_POINTS]
        data.append(trace("movers", tracks, mode="lines", line={"width": 5, "color": "#f08a24"}))
    spans = np.maximum(np.ptp(np.vstack([obstacles, series["position"]]), axis=0), 4.0)
    middle = (
        np.vstack([obstacles, series["position"]]).max(0) + np.vstack([obstacles, series["position"]]).min(0)
    ) / 2
    scene: Figure = {
        f"{axis}axis": {"title": {"text": name}, "range": [centre - span / 2, centre + span / 2]}
        for axis, name, centre, span in zip("xyz", ("east", "north", "up"), middle.tolist(), spans.tolist())
    }
    scene["zaxis"]["nticks"] = 3
    scene |= {
        "aspectmode": "manual",
        "aspectratio": dict(zip("xyz", (2.4 * spans / spans.max()).tolist())),
        "camera": {"eye": {"x": -0.7, "y": -1.5, "z": 1.1}},
    }
    return {
        "data": data,
        "layout": {
            "height": 560,
            "margin": dict.fromkeys("lrtb", 0),
            "scene": scene,
            "legend": {"orientation": "h"},
        },
    }
