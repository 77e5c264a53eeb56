"""The rule about unseen space, checked without the controller's map: each tick's stop against the true
scene and the sensors' true poses."""

import math
from itertools import repeat

import numpy as np
from scipy.spatial.transform import Rotation

from gmppid import _render
from gmppid.camera.model import CameraModel
from gmppid.config.sensors import CameraConfig
from gmppid.geometry import GRAVITY
from gmppid.sim.closed_loop import FRAME_LATENCY, TICK
from gmppid.sim.depth import lidar
from gmppid.sim.depth.render import intrinsics_of
from gmppid.sim.lockstep import Lockstep
from gmppid.sim.sensors import LIDAR
from gmppid.state import Array

NEAR = 0.4  # m from seen space that a place may be: a cell of the map, and the estimate's error
AROUND = NEAR * np.vstack([np.eye(3), -np.eye(3)])
BESIDE_FROM = 1.0  # m; nearer than this, whatever is next to the camera would pass as near seen space
UPRIGHT = np.outer([0, 0.15, -0.15], [0, 0, 1])  # m; there it may be only so far above or below the view
RING = 16
SETTLING = 1.5  # s after the pilot's switch in which the motion is still the pilot's


class RuleCheck:
    def __init__(self, rig: Lockstep) -> None:
        self._rig, self._began = rig, rig.now
        self._pilot_flew = rig.now
        self._been = [list(rig.px4.vehicle.position)]  # places that it rightly came to unseen
        self._stops: list[Array] = []
        self._times: list[float] = []
        self._too_short: str | None = None

    def note(self, flying: bool, taking_off: bool) -> None:
        rig = self._rig
        vehicle, plan = rig.px4.vehicle, rig.supervisor.controller.plan
        self._pilot_flew = self._pilot_flew if flying else rig.now
        if plan is None or rig.now - self._pilot_flew < SETTLING or taking_off:
            self._been.append(list(vehicle.position))
            return
        stop = np.reshape(plan.stop, (-1, 3)) - rig.supervisor.context.state.position + vehicle.position
        self._stops.append(stop)
        self._times.append(rig.now)
        length, needed = np.linalg.norm(np.diff(stop, axis=0), axis=1).sum(), self._shortest_stop()
        if length < needed - NEAR and not self._too_short:
            self._too_short = (
                f"a stop of {length:.1f} m where it needs {needed:.1f}, after {rig.now - self._began:.2f} s"
            )

    def breach(self) -> str | None:
        """The first tick whose stop was too short, or ran through space that no frame had shown."""
        if self._too_short or not self._stops:
            return self._too_short
        places, times = np.vstack(self._stops), np.repeat(self._times, len(self._stops[0]))
        been = np.unique(np.round(self._been, 1), axis=0)
        for index in np.flatnonzero(~self._seen(places, times)):
            if np.linalg.norm(been - places[index], axis=1).min() > NEAR + 0.1:
                where = "({:.1f}, {:.1f}, {:.1f})".format(*places[index])
                return f"its stop ran through {where}, unseen, after {times[index] - self._began:.2f} s"
        return None

    def start_afresh(self) -> None:
        """For a scene that has changed."""
        self._stops, self._times = [], []

    def _shortest_stop(self) -> float:
        """At full thrust at once, with drag and a head wind to help."""
        vehicle = self._rig.px4.vehicle
        frame, speed = vehicle.airframe, math.hypot(*vehicle.velocity)
        by_tilt = GRAVITY * math.tan(math.radians(self._rig.config.vehicle.max_tilt_deg))
        braking = min(math.sqrt((frame.max_thrust / frame.mass) ** 2 - GRAVITY**2), by_tilt)
        return speed**2 / 2 / (braking + max(frame.drag) / frame.mass * (speed + math.hypot(*vehicle.wind)))

    def _seen(self, places: Array, times: Array) -> "np.ndarray[tuple[int, ...], np.dtype[np.bool_]]":
        seen = np.zeros(len(places), np.bool_)
        for sensor in self._rig.sensors.values():
            mount, (views, tangents) = CameraModel.of(sensor.settings), _views_of(sensor.settings)
            poses = [mount.pose(state) for state in sensor.poses]
            cameras = np.array([[*at, *(rotation @ view).T.flat] for at, rotation in poses for view in views])
            known = np.searchsorted([state.time + FRAME_LATENCY - TICK for state in sensor.poses], times)
            for offset, nearest in [*zip(UPRIGHT, repeat(0.0)), *zip(AROUND, repeat(BESIDE_FROM))]:
                rows = np.column_stack([places + offset, known * len(views)])[~seen]
                depths = (nearest, sensor.settings.max_range)
                seen[~seen] = _render.were_seen(
                    *self._rig.scene.drawn, cameras.reshape(-1, 12), tangents, depths, rows
                )
        return seen


def _views_of(sensor: CameraConfig) -> tuple[list[Array], tuple[float, float]]:
    """Turns of its optical frame, and the tangents of half of each view. A LiDAR is a ring of them."""
    if sensor.source != LIDAR:
        focal = intrinsics_of(sensor).fx
        return [np.eye(3)], (sensor.width / 2 / focal, sensor.height / 2 / focal)
    step, tilt = math.tau / RING, (lidar.HIGHEST + lidar.LOWEST) / 2
    turns = Rotation.from_euler("YX", [(step * index, tilt) for index in range(RING)])
    return list(turns.as_matrix()), (math.tan(0.6 * step), math.tan(lidar.HIGHEST - tilt))
