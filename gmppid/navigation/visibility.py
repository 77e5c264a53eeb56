"""Which climbs and descents the camera shows before the vehicle gets there."""

import math

import numpy as np
from numpy.typing import NDArray

from gmppid import _native
from gmppid.camera.model import CameraModel, Slopes, ViewReserve
from gmppid.navigation.parameters import NAVIGATION
from gmppid.state import Array

Flags = NDArray[np.bool_]
RUN_UP: float = _native.RUN_UP  # m flown straight before a descent into unknown space


def steady_slopes(camera: CameraModel) -> Slopes:
    return camera.visible_slopes(
        ViewReserve(NAVIGATION.climb_reserve, NAVIGATION.descent_reserve, NAVIGATION.most_slope)
    )


def needs_dip(camera: CameraModel) -> bool:
    """A camera that shows little below is pointed down by setting off, which dips the nose."""
    return steady_slopes(camera).descent < math.tan(NAVIGATION.least_steady_descent)


def route_slopes(camera: CameraModel) -> Slopes:
    """A climb that it comes to in flight may be steeper than one that it sets off on."""
    climb = camera.visible_slopes(
        ViewReserve(NAVIGATION.route_climb_reserve, 0.0, NAVIGATION.most_slope)
    ).climb
    dipped = ViewReserve(0.0, NAVIGATION.descent_reserve - NAVIGATION.dip, NAVIGATION.most_dipped_descent)
    return Slopes(
        climb, (camera.visible_slopes(dipped) if needs_dip(camera) else steady_slopes(camera)).descent
    )


def out_of_view(points: Array, known_free: Flags, slopes: Slopes) -> Flags:
    """For each point of a path, whether it leads on into unknown space more steeply than the camera shows."""
    run, rise = _steps(points)
    steep = np.abs(rise) > np.where(rise > 0, slopes.climb, slopes.descent) * run + NAVIGATION.slope_slack
    return np.append(steep & ~known_free[1:], False)


def lacks_run_up(points: Array, known_free: Flags) -> Flags:
    """The same for a descent so near the first point that the camera has no view under it."""
    run, rise = _steps(points)
    descends = rise < -NAVIGATION.slope_slack
    return np.append(descends & (np.cumsum(run) - run < RUN_UP) & ~known_free[1:], False)


def no_view(max_detour: float) -> str:
    return f"the camera cannot show the way up or down within {max_detour:g} m of the path"


def _steps(points: Array) -> tuple[Array, Array]:
    east, north, rise = np.diff(points, axis=0).T
    return np.hypot(east, north), rise
