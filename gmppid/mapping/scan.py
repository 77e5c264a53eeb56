"""A point cloud as depth images: the faces of a cube round the sensor, cut to its field of view."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmppid import _native
from gmppid.camera.model import CameraModel
from gmppid.config.sensors import CameraConfig
from gmppid.depth import DepthImage, PointCloud, Rectangle
from gmppid.geometry import Vector
from gmppid.native import Bytes
from gmppid.state import Array, State
from gmppid.state_history import coasted

FOCAL = 1 / _native.CELL_ANGLE  # px, so that a pixel is one of the map's cells
SWEEP_STATES = 7  # through one scan, between which its motion counts as uniform
SAMPLES, STRAYS = 4000, 3  # of a cloud's points tell its field of view; so many may lie outside that
SECTOR, SECTORS = 2, 180  # degrees of azimuth, counted from behind toward the right
ALL_ROUND, WIDEST_FACE, OVERLAP = 150.0, 55.0, 5.0  # degrees to each side
STEEPEST_FACE, POLE = 55.0, 85.0  # degrees of elevation; from the second on, a face looks straight up or down
MIRRORED = 15.0  # degrees; a LiDAR sees as far above its horizon as below it, up to this
_MIDDLES = (np.arange(SECTORS) + 0.5) * SECTOR - 180
_OPTICAL = np.array([[0.0, -1.0, 0.0], [0.0, 0.0, -1.0], [1.0, 0.0, 0.0]])  # rows: right, down, ahead


class FieldOfView(NamedTuple):
    """In degrees, about the sensor's forward axis."""

    half_width: float = 20.0  # the defaults are what it is taken to cover before it has shown more
    lowest: float = -7.0
    highest: float = 7.0
    shown: int = 0  # a bit for each sector that has had returns; any other may be covered

    @classmethod
    def of(cls, config: CameraConfig) -> "FieldOfView":
        if config.field_of_view_deg is None:
            return cls()
        width, lowest, highest = config.field_of_view_deg
        return cls(width / 2, lowest, highest, _bits(np.abs(_MIDDLES) < width / 2))

    @property
    def gaps(self) -> tuple[Rectangle, ...]:
        """The sectors within its width that it has not shown, as a mask."""
        inside = np.abs(_MIDDLES) + SECTOR / 2 <= (180 if self.half_width >= ALL_ROUND else self.half_width)
        blank = [sector for sector in np.flatnonzero(inside).tolist() if not self.shown >> sector & 1]
        return tuple((1 - (sector + 1) / SECTORS, 0.0, 1 - sector / SECTORS, 1.0) for sector in blank)

    def widened(self, cloud: PointCloud, nearest: float) -> "FieldOfView":
        """A cloud has only returns, so the directions that these have had are all that it tells."""
        forward, left, up = cloud.points[:: len(cloud.points) // SAMPLES + 1].T
        level = np.hypot(forward, left)
        far = np.hypot(level, up) > nearest
        if far.sum() <= STRAYS:
            return self
        azimuths = np.arctan2(left[far], forward[far])
        counts = np.bincount(((azimuths / math.tau + 0.5) * SECTORS).astype(int) % SECTORS, minlength=SECTORS)
        aside = np.sort(np.abs(azimuths))[-STRAYS - 1]
        low, high = np.sort(np.arctan2(up[far], level[far]))[[STRAYS, -STRAYS - 1]]
        half_width, low, high = (round(2 * math.degrees(angle)) / 2 for angle in (aside, low, high))
        lowest = min(self.lowest, low)
        return FieldOfView(
            180.0 if half_width >= ALL_ROUND else max(self.half_width, half_width),
            lowest,
            max(self.highest, high, min(-lowest, MIRRORED)),
            self.shown | _bits(counts > 1),
        )


def _bits(flags: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


@dataclass(frozen=True, eq=False)
class Face:
    index: int  # forward, left, right, back, up, down
    axes: Array  # rows: its right, down and ahead, in the sensor's frame
    shape: tuple[int, int]
    centre: tuple[float, float]  # cx, cy
    joined: tuple[bool, bool]  # whether another goes on at its left edge, and at its right
    mask: Bytes | None = None

    @property
    def lens(self) -> tuple[float, float, float, float]:
        return (FOCAL, FOCAL, *self.centre)

    def rays(self, rows: Array, columns: Array) -> Array:
        """Through those places of the image, in the sensor's frame."""
        right, down = np.broadcast_arrays((columns - self.centre[0]) / FOCAL, (rows - self.centre[1]) / FOCAL)
        return np.asarray(np.stack([right, down, np.ones(right.shape)], -1) @ self.axes)

    @property
    def masked_at_the_horizon(self) -> bool:
        row = min(max(round(self.centre[1]), 0), self.shape[0] - 1)
        return self.mask is not None and bool(self.mask[row].any())

    def model(self, mount: CameraModel) -> CameraModel:
        """As a camera on a level vehicle that covers no more than this does."""
        to_body = mount.pose(State(0.0, (0, 0, 0))).rotation @ _OPTICAL
        rows, columns = self.shape
        x, y, z = to_body @ self.axes[2]
        if abs(z) > math.sin(math.radians(POLE - 10)):
            return replace(mount, yaw=0.0, tilt=math.asin(max(min(z, 1.0), -1.0)))
        edges = self.rays(np.array([[-0.5], [rows - 0.5]]), np.linspace(-0.5, columns - 0.5, 3)) @ to_body.T
        lower, upper = sorted(np.arctan2(edges[..., 2], np.hypot(edges[..., 0], edges[..., 1])), key=np.mean)
        low, high = float(lower.max()), float(upper.min())
        width = math.atan(columns / 2 / FOCAL)
        return replace(
            mount, yaw=math.atan2(y, x), tilt=(high + low) / 2, half_height=(high - low) / 2, half_width=width
        )


@lru_cache(maxsize=16)
def faces_of(view: FieldOfView, mask: tuple[Rectangle, ...]) -> tuple[Face, ...]:
    if view.half_width <= WIDEST_FACE:
        faces = [_side(0, 0.0, view.half_width, view, (False, False))]
    elif view.half_width < ALL_ROUND:
        third = view.half_width / 3
        faces = [
            _side(0, 0.0, third + OVERLAP, view, (True, True)),
            _side(1, 2 * third, third, view, (False, True)),
            _side(2, -2 * third, third, view, (True, False)),
        ]
    else:
        faces = [
            _side(index, yaw, 45 + OVERLAP, view, (True, True)) for index, yaw in enumerate((0, 90, -90, 180))
        ]
        faces += [_cap(4, 1.0)] * (view.highest >= POLE) + [_cap(5, -1.0)] * (view.lowest <= -POLE)
    mask += view.gaps
    return tuple(_masked(face, mask) for face in faces) if mask else tuple(faces)


def _side(index: int, yaw: float, half_width: float, view: FieldOfView, joined: tuple[bool, bool]) -> Face:
    def pixels(elevation: float) -> int:
        """To an edge that stays within that elevation, at the corners too."""
        slope = math.tan(math.radians(max(min(elevation, STEEPEST_FACE), -STEEPEST_FACE)))
        return round(FOCAL * slope / (1.0 if slope > 0 else math.cos(math.radians(half_width))))

    above, aside = pixels(view.highest), round(FOCAL * math.tan(math.radians(half_width)))
    cosine, sine = math.cos(math.radians(yaw)), math.sin(math.radians(yaw))
    axes = np.array([[sine, -cosine, 0.0], [0.0, 0.0, -1.0], [cosine, sine, 0.0]])
    return Face(
        index, axes, (max(above + pixels(-view.lowest), 2), 2 * aside), (aside - 0.5, above - 0.5), joined
    )


def _cap(index: int, sign: float) -> Face:
    half = round(FOCAL)
    axes = np.array([[0.0, -1.0, 0.0], [sign, 0.0, 0.0], [0.0, 0.0, sign]])
    return Face(index, axes, (2 * half, 2 * half), (half - 0.5, half - 0.5), (False, False))


def _masked(face: Face, rectangles: Sequence[Rectangle]) -> Face:
    """The rectangles lie on a panorama: 360 by 180 degrees, with the forward axis in its middle."""
    forward, left, up = np.moveaxis(face.rays(*np.indices(face.shape).astype(float)), -1, 0)
    x, y = 0.5 - np.arctan2(left, forward) / math.tau, 0.5 - np.arctan2(up, np.hypot(forward, left)) / math.pi
    inside = [
        (x >= west) & (x <= east) & (y >= top) & (y <= bottom) for west, top, east, bottom in rectangles
    ]
    return replace(face, mask=np.any(inside, axis=0).astype(np.uint8))


def sweep_of(cloud: PointCloud, state: State, known: Callable[[float], State | None]) -> tuple[State, ...]:
    """The vehicle's states through the scan. `state` is the one at the cloud's time, and what is `known` is
    on its clock."""
    if cloud.times is None or not len(cloud.times) or not np.ptp(cloud.times):
        return ()
    times = state.time + np.linspace(float(cloud.times.min()), float(cloud.times.max()), SWEEP_STATES)
    return tuple(known(time) or coasted(state, time) for time in times.tolist())


def draw(
    cloud: PointCloud,
    faces: Sequence[Face],
    config: CameraConfig,
    state: State,
    sweep: Sequence[State],
    body_radius: float,
) -> list[DepthImage]:
    """In millimetres, as they would be from where the sensor is in `state`."""
    mount = CameraModel.of(config)
    position, rotation = sensor_pose(mount, state)
    poses = np.zeros((len(sweep), 13), np.float32)
    for row, moment in zip(poses, sweep):
        there, turned = sensor_pose(mount, moment)
        row[:] = moment.time - state.time, *(turned.T @ rotation).flat, *(there - position) @ rotation
    x, y, z = ((state.position - position) @ rotation).tolist()
    body: Vector = (x, y, z)
    rows = np.array([[*face.axes.flat, *face.centre] for face in faces], np.float32)
    images: list[DepthImage] = [np.empty(face.shape, np.uint16) for face in faces]
    _native.draw_scan(cloud.points, cloud.times, poses, config.min_range, body, body_radius, rows, images)
    return images


def sensor_pose(mount: CameraModel, state: State) -> tuple[Array, Array]:
    """Its position, and the rotation from its forward-left-up frame to the world."""
    position, rotation = mount.pose(state)
    return position, rotation @ _OPTICAL
