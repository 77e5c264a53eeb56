"""The camera's angles and latency, fitted to a flight: however the vehicle leans and turns, the ground
must come out as one plane. What the flight did not excite is left unfitted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.spatial.transform import Rotation, Slerp

from gmppid.analysis.series import Series
from gmppid.camera.ground import find_ground, points_of
from gmppid.camera.model import CameraModel
from gmppid.config.depth_sources import FIRST_SENSOR
from gmppid.config.sensors import CameraConfig, SensorConfig
from gmppid.flightlog.messages import Json
from gmppid.flightlog.reader import sensor_data_from
from gmppid.state import Array, State

LEAST_FRAMES = 15
LEAST_HEIGHT = 0.5  # m
MOST_SHIFT = 0.2  # s
OUTLIER = math.radians(1.5)  # of a frame's ground from the fitted one
USUAL_SLOPE = math.radians(3)  # of a field; it settles what the flight's turns do not
LEAST_NOISE = math.radians(0.15)
LIKE_FRAMES = 4  # frames in a row that share one error of the attitude estimate
TO_WITHIN = np.array([*[math.radians(1.0)] * 3, 0.007])  # standard errors beyond which it is not fitted
STARTS = 60


@dataclass(frozen=True)
class MountFit:
    tilt_deg: float | None = None
    yaw_deg: float | None = None
    roll_deg: float | None = None
    latency: float | None = None  # where frames were timed by their arrival
    stamp_delay: float | None = None  # where by the camera's own stamps

    def yaml(self, heading: str = "camera:", indent: str = "  ") -> str:
        fitted = {name: value for name, value in vars(self).items() if value is not None}
        unfitted = [name for name in ("tilt_deg", "yaw_deg", "roll_deg") if name not in fitted]
        unfitted += ["latency"] * (self.latency is None and self.stamp_delay is None)
        lines = [heading] * bool(fitted or heading != "camera:") + [
            f"{indent}{name}: {value}" for name, value in fitted.items()
        ]
        advice = "fly briskly each way, and turn, 1 to 2 m over open ground to fit"
        return "\n".join([*lines, *[f"{indent}# {', '.join(unfitted)}: {advice}"] * bool(unfitted), ""])


def mounts_yaml(mounts: Mapping[str, MountFit]) -> str:
    further = [fit.yaml(f"  - name: {name}", "    ") for name, fit in mounts.items() if name != FIRST_SENSOR]
    first = mounts[FIRST_SENSOR].yaml() if FIRST_SENSOR in mounts else ""
    return first + "sensors:\n" * bool(further) + "".join(further)


class _GroundNormals:
    """The ground's normal in each frame that shows it, and the attitude around then."""

    def __init__(self, series: Series, camera: SensorConfig) -> None:
        times, rows = np.unique(series["state_time"], return_index=True)
        self._span = (times[0], times[-1])
        self._attitude = Slerp(times, Rotation.from_quat(np.roll(series["attitude"][rows], -1, axis=1)))
        found = [_ground_in(message, camera) for _, message, _ in series.pictures[camera.name]]
        table = np.array([row for row in found if row is not None]).reshape(-1, 5)
        self.times, self.ups, self.weights = table[:, 0], table[:, 1:4], table[:, 4]

    def attitudes(self, shift: float) -> Rotation:
        return self._attitude(np.clip(self.times - shift, *self._span))


def _ground_in(message: Json, camera: SensorConfig) -> tuple[float, ...] | None:
    frame, state = sensor_data_from(message)
    height = message.get("height", state.values[2])
    ground = find_ground(points_of(frame, camera.max_range), height) if height > LEAST_HEIGHT else None
    return ground and (state.time, *ground.up, min(ground.spread / 0.25, 1.0))


def fit_mount(series: Series, camera: SensorConfig) -> MountFit:
    pictures = series.pictures.get(camera.name, [])
    if len(pictures) < LEAST_FRAMES or np.ptp(series["state_time"]) == 0:
        return MountFit()
    normals = _GroundNormals(series, camera)
    if len(normals.times) < LEAST_FRAMES:
        return MountFit()
    start = _rough_angles(normals, camera)

    def misfit(values: Array) -> Array:
        """Of tilt, yaw, roll, the shift in time, and the ground's slope east and north."""
        ups = normals.attitudes(values[3]).apply(_mount(values[:3]).apply(normals.ups))
        ground = np.array([*values[4:], math.sqrt(1 - values[4:] @ values[4:])])
        return np.append((ups - ground) * normals.weights[:, None], values[4:] * OUTLIER / 3 / USUAL_SLOPE)

    limits = np.array([*[np.inf] * 3, MOST_SHIFT, 0.5, 0.5])
    found = optimize.least_squares(
        misfit, [*start, 0, 0, 0], bounds=(-limits, limits), loss="cauchy", f_scale=OUTLIER / 2, x_scale=0.02
    )
    errors = np.linalg.norm(found.fun[:-2].reshape(-1, 3), axis=1)
    agree = errors < 2 * OUTLIER * normals.weights
    if agree.sum() < max(LEAST_FRAMES, len(errors) / 2):
        return MountFit()
    noise = max(float(np.sqrt(np.mean(errors[agree] ** 2) / 2)), LEAST_NOISE) * math.sqrt(LIKE_FRAMES)
    doubt = noise * np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac + 1e-9 * np.eye(6))))[:4]
    tilt, yaw, roll = (
        round(math.degrees(angle), 1) + 0.0 if sure else None
        for angle, sure in zip(_angles(_mount(found.x[:3])), doubt < TO_WITHIN)
    )
    if doubt[3] >= TO_WITHIN[3]:
        return MountFit(tilt, yaw, roll)
    if 2 * sum(message.get("own_stamp", False) for _, message, _ in pictures) > len(pictures):
        return MountFit(tilt, yaw, roll, stamp_delay=_seconds(camera.stamp_delay + found.x[3], -0.15))
    return MountFit(tilt, yaw, roll, latency=_seconds(camera.latency + found.x[3], 0.0))


def _seconds(value: float, least: float) -> float:
    return round(float(np.clip(value, least, 0.15)), 3) + 0.0


def _rough_angles(normals: _GroundNormals, camera: SensorConfig) -> Array:
    """Any two frames give a mount; the one that most frames agree with, or else the configured one."""
    in_body, random = normals.attitudes(0.0).inv().apply([0, 0, 1]), np.random.default_rng(0)
    mounts = [_mount(np.radians([camera.tilt_deg, camera.yaw_deg, camera.roll_deg]))]
    for pair in random.integers(len(in_body), size=(STARTS, 2)):
        if min(np.linalg.norm(np.cross(*ups[pair])) for ups in (in_body, normals.ups)) > 0.05:
            mounts.append(Rotation.align_vectors(in_body[pair], normals.ups[pair])[0])
    costs = [
        np.minimum(np.linalg.norm(one.apply(normals.ups) - in_body, axis=1), 0.15).sum() for one in mounts
    ]
    return _angles(mounts[int(np.argmin(costs))])


_OPTICAL = Rotation.from_matrix(CameraModel.of(CameraConfig()).pose(State(0.0, (0, 0, 0))).rotation)


def _mount(angles: Array) -> Rotation:
    """From the optical frame to the body's, for a tilt, a yaw and a roll."""
    return Rotation.from_euler("ZYX", [angles[1], -angles[0], angles[2]]) * _OPTICAL


def _angles(mount: Rotation) -> Array:
    yaw, pitch, roll = (mount * _OPTICAL.inv()).as_euler("ZYX")
    return np.array([-pitch, yaw, roll])
