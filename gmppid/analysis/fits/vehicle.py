"""The vehicle's settings, fitted to a flight. What the flight did not excite is left unfitted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from gmppid.analysis.fits.rate_loop import STEP, fit_rate_loop, lagged
from gmppid.analysis.series import Series
from gmppid.autopilot.px4.units import ThrustCurve
from gmppid.config.schema import VehicleConfig
from gmppid.control.dynamics import body_axes
from gmppid.geometry import GRAVITY
from gmppid.state import Array

SHORTEST = 3.0  # s of flight
SMOOTHING = 0.15  # s
LEAST_AIRSPEED = 0.5  # m/s RMS along an axis, to fit its drag
CLEAR_OF_GROUND = 0.3  # m above the log's lowest point


@dataclass(frozen=True)
class Fit:
    hover_thrust: float | None = None
    drag: tuple[float | None, ...] = (None, None, None)
    delay: float | None = None
    rate_lag: float | None = None

    def yaml(self, vehicle: VehicleConfig) -> str:
        lines = ["vehicle:", f"  mass: {vehicle.mass:g}   # as configured; the drag scales with it"]
        lines.append(
            f"  hover_thrust: {self.hover_thrust}"
            if self.hover_thrust
            else "  # hover_thrust: too short a flight to fit"
        )
        if kept := [axis for axis, drag in zip("xyz", self.drag) if drag is None]:
            note = f"   # {', '.join(kept)} as configured: too little motion to fit"
        drag = [
            configured if fitted is None else fitted for fitted, configured in zip(self.drag, vehicle.drag)
        ]
        lines.append(f"  drag: {drag}{note if kept else ''}")
        if self.delay is None:
            return "\n".join(
                [*lines, "  # delay, rate_lag: fly some brisk rolls and pitches to fit them", ""]
            )
        return "\n".join([*lines, f"  delay: {self.delay}", f"  rate_lag: {self.rate_lag}", ""])


def fit_vehicle(series: Series, vehicle: VehicleConfig) -> Fit:
    rows = _longest_flight(series)
    times = series["state_time"][rows]
    if not rows.size or times[-1] - times[0] < SHORTEST:
        return Fit()
    grid, applied = np.arange(times[0], times[-1], STEP), series["applied"][rows]

    def on_grid(values: Array) -> Array:
        return np.column_stack([np.interp(grid, times, column) for column in values.T])

    # A command holds until the next one.
    commands = applied[
        np.maximum(np.maximum.accumulate(applied[:, 0]).searchsorted(grid + STEP / 2) - 1, 0), 1:
    ]
    axes = [on_grid(axis) for axis in body_axes(series["attitude"][rows])]
    hover, drag = _fit_forces(commands[:, 0], on_grid(series["velocity"][rows]), axes, vehicle)
    return Fit(hover, drag, *fit_rate_loop(commands[:, 1:3], on_grid(series["rates"][rows])[:, :2]))


def _longest_flight(series: Series) -> NDArray[np.intp]:
    heights = series["position"][:, 2]
    flying = np.isfinite(series["applied"][:, 0])
    if flying.any() and np.ptp(heights) > 3 * CLEAR_OF_GROUND:
        flying &= heights > heights.min() + CLEAR_OF_GROUND
    rows = np.flatnonzero(flying)
    return max(np.split(rows, np.flatnonzero(np.abs(np.diff(series["state_time"][rows])) > 0.2) + 1), key=len)


def _fit_forces(
    thrust: Array, velocity: Array, axes: list[Array], vehicle: VehicleConfig
) -> tuple[float | None, tuple[float | None, ...]]:
    """In the body frame the model is linear: each axis has its drag, and z the thrust too."""

    def smooth(values: Array) -> Array:
        return np.asarray(gaussian_filter1d(values, SMOOTHING / STEP))

    felt = np.gradient(velocity, STEP, axis=0) + np.array([0, 0, GRAVITY])
    forces = [smooth((felt * axis).sum(1)) * vehicle.mass for axis in axes]
    airspeeds = [smooth((velocity * axis).sum(1)) for axis in axes]
    pushed = smooth(lagged(thrust[:, None], vehicle.delay, vehicle.thrust_lag)[:, 0])
    drags: list[float | None] = []
    for axis in range(3):
        other = pushed if axis == 2 else np.ones_like(pushed)  # a constant takes up wind and a tilted sensor
        drag = np.linalg.lstsq(np.column_stack([-airspeeds[axis], other]), forces[axis], rcond=None)[0][0]
        drags.append(
            round(float(np.clip(drag, 0, 5 * vehicle.mass)), 2)
            if airspeeds[axis].std() > LEAST_AIRSPEED
            else None
        )
    upward = forces[2] + (vehicle.drag[2] if drags[2] is None else drags[2]) * airspeeds[2]
    gain = float(np.sum(pushed * upward)) / max(float(np.sum(pushed**2)), 1e-9)
    return round(ThrustCurve(vehicle).share(vehicle.weight / gain), 3) if gain > 0.2 else None, tuple(drags)
