"""Which climbs and descents the camera shows before the vehicle gets there."""

import math

import numpy as np
from numpy.typing import NDArray

from gmppid import _native
from gmppid.camera.coverage import Coverage
from gmppid.camera.model import Slopes, ViewReserve
from gmppid.navigation.parameters import NAVIGATION
from gmppid.state import Array
from gmppid.trajectory.trajectory import Trajectory

Flags = NDArray[np.bool_]
RUN_UP: float = _native.RUN_UP  # m flown straight before a descent into unknown space


def steady_slopes(coverage: Coverage) -> Slopes:
    reserve = ViewReserve(NAVIGATION.climb_reserve, NAVIGATION.descent_reserve, NAVIGATION.most_slope)
    return coverage.main.visible_slopes(reserve)._replace(up=coverage.up, down=coverage.down)


def terrain_slopes(coverage: Coverage) -> Slopes:
    """Following the ground, it uses nearly all of the view. Near the top the backup check slows it, which
    raises the nose; and in cruise the nose is down."""
    reserve = ViewReserve(
        NAVIGATION.terrain_climb_reserve, NAVIGATION.terrain_descent_reserve, NAVIGATION.most_slope
    )
    return coverage.measured.visible_slopes(reserve)._replace(up=coverage.up, down=coverage.down)


def path_slopes(coverage: Coverage, path: Trajectory) -> Slopes:
    return terrain_slopes(coverage) if path.is_lifted else steady_slopes(coverage)


def needs_dip(coverage: Coverage) -> bool:
    """A camera that shows little below is pointed down by setting off, which dips the nose."""
    return steady_slopes(coverage).descent < math.tan(NAVIGATION.least_steady_descent)


def route_slopes(coverage: Coverage) -> Slopes:
    """A climb that it comes to in flight may be steeper than one that it sets off on."""
    camera, steady = coverage.main, steady_slopes(coverage)
    climb = camera.visible_slopes(
        ViewReserve(NAVIGATION.route_climb_reserve, 0.0, NAVIGATION.most_slope)
    ).climb
    dipped = ViewReserve(0.0, NAVIGATION.descent_reserve - NAVIGATION.dip, NAVIGATION.most_dipped_descent)
    descent = (camera.visible_slopes(dipped) if needs_dip(coverage) else steady).descent
    return steady._replace(climb=climb, descent=descent)


def out_of_view(points: Array, known_free: Flags, slopes: Slopes) -> Flags:
    """For each point of a path, whether it leads on into unknown space more steeply than the camera shows."""
    run, rise = _steps(points)
    steep = np.abs(rise) > np.where(rise > 0, slopes.climb, slopes.descent) * run + NAVIGATION.slope_slack
    return np.append(steep & ~_upright_in_view(run, rise, slopes) & ~known_free[1:], False)


def lacks_run_up(points: Array, known_free: Flags, slopes: Slopes) -> Flags:
    """The same for a descent so near the first point that the camera has no view under it."""
    run, rise = _steps(points)
    descends = (rise < -NAVIGATION.slope_slack) & ~_upright_in_view(run, rise, slopes)
    return np.append(descends & (np.cumsum(run) - run < RUN_UP) & ~known_free[1:], False)


def no_view(max_detour: float) -> str:
    return f"the camera cannot show the way up or down within {max_detour:g} m of the path"


def _upright_in_view(run: Array, rise: Array, slopes: Slopes) -> Flags:
    return np.asarray(
        np.where(rise > 0, slopes.up, slopes.down) & (run < _native.UPRIGHT_SLOPE * np.abs(rise))
    )


def _steps(points: Array) -> tuple[Array, Array]:
    east, north, rise = np.diff(points, axis=0).T
    return np.hypot(east, north), rise
