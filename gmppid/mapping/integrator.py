"""From a depth frame to a view, by way of the map. One thread at a time may use it."""

import math
from dataclasses import replace

import numpy as np

from gmppid import _native, native
from gmppid.camera.mask import masked_pixels
from gmppid.camera.model import CameraModel
from gmppid.config.schema import Config
from gmppid.depth import DepthFrame
from gmppid.geometry import FrameReset
from gmppid.mapping.depth_image import DepthImageTest
from gmppid.mapping.dynamic_obstacles import RECORD
from gmppid.mapping.snapshot import OPEN_SPACE, RING_RANGE, MapSnapshot, header, margins
from gmppid.state import Array, State

SWEEP_ROOM = 0.25  # m that the field reaches beyond the soft margin, for the test between two states


class DepthIntegrator:
    """With an `image_test`, it remembers nothing, as in the paper."""

    def __init__(self, config: Config, image_test: DepthImageTest | None = None) -> None:
        self._config, self._image_test, camera = config, image_test, config.camera
        reach = margins(config)[1] + SWEEP_ROOM
        self._field_unit = reach**2 / 255
        self._map = _native.ObstacleMap(
            camera.min_range,
            reach,
            camera.forget_after or math.inf,
            config.vehicle.radius,
            config.controller.movers,
        )
        self._range = camera.max_range

    def integrate(
        self, frame: DepthFrame, state: State, on_ground: bool = False, height: float | None = None
    ) -> MapSnapshot:
        """`state` is the vehicle's at the frame's capture. `on_ground`, nothing is remembered: people
        stand round a parked vehicle, and carry it about. Without a `height` above home, the ground is
        expected at z = 0."""
        camera = self._config.camera
        if not camera.has_depth:
            return OPEN_SPACE
        mask = masked_pixels(camera.mask, *frame.image.shape)
        image = (
            np.ascontiguousarray(frame.image) if mask is None else np.where(mask, np.uint16(0), frame.image)
        )
        position, rotation = CameraModel.of(camera).pose(state)
        self._range = frame.range_within(camera.max_range)
        self._map.take(
            image,
            mask,
            frame.time,
            frame.scale,
            self._range,
            [float(value) for value in frame.intrinsics.lens],
            position.tolist(),
            rotation.T.tolist(),
            state.values[:3],
            state.values[3:6],
            home_ground=0.0 if height is None else state.values[2] - height,
            remember=not (on_ground or self._image_test),
            on_ground=on_ground,
        )
        snapshot = self.snapshot()
        if self._image_test:
            snapshot = self._image_test.snapshot(self._config, replace(frame, image=image), state)
        own_parts = tuple((left, top, right, bottom) for left, top, right, bottom in self._map.own_parts())
        return replace(snapshot, own_parts=own_parts) if own_parts else snapshot

    def snapshot(self) -> MapSnapshot:
        if not self._config.camera.has_depth or self._image_test:
            return OPEN_SPACE
        data = native.aligned_bytes(_native.FIELD_VIEW_BYTES)
        self._map.render(data)
        x, y, z = self._map.corner()
        saved = self._map.save() if self._config.log.depth == "full" else None
        record = header(
            kind=native.DISTANCE_FIELD, field_unit=self._field_unit, depth_noise=self._map.depth_noise()
        )
        movers = np.frombuffer(self._map.movers(), RECORD)
        ring = None
        if self._config.link.obstacle_distance:
            ring = np.frombuffer(self._map.ring(min(self._range, RING_RANGE)), np.float32).astype(np.float64)
        return MapSnapshot(
            record,
            (x, y, z),
            data,
            self._range,
            saved_map=saved,
            movers=movers,
            ring=ring,
            cluttered=self._map.is_cluttered(),
            blind=self._map.is_blind(),
            measured_range=min(self._range, self._map.measured_range()),
        )

    def fence(self, walls: Array) -> None:
        self._map.fence(walls)

    def remembered_points(self) -> Array:
        """The local map's."""
        return self._in_the_world(self._map.local_points())

    def measured_points(self) -> Array:
        """Those of the local map that a frame has shown, and the seconds since."""
        points = np.frombuffer(self._map.measured_points(), np.float32).reshape(-1, 4)
        return np.asarray(points + np.array([*self._map.corner(), 0.0]))

    def all_points(self) -> Array:
        """The local and the global map's."""
        return self._in_the_world(self._map.local_points() + self._map.global_points())

    def _in_the_world(self, from_corner: bytes) -> Array:
        points = np.frombuffer(from_corner, np.float32).reshape(-1, 3)
        return np.asarray(points + np.array(self._map.corner()))

    def search_map(self, max_age: float) -> _native.SearchMap:
        """A copy for the global planner, without the points that were last seen over `max_age` s ago."""
        return self._map.search_map(max_age)

    @property
    def memory_bytes(self) -> int:
        return self._map.memory_bytes()

    @property
    def heading_correction(self) -> float:
        """Radians by which frames are turned, for the error that they show in the states' heading."""
        return self._map.heading_correction()

    def move(self, jump: FrameReset) -> None:
        self._map.move(*jump)

    def restore(self, saved_map: bytes, camera_range: float) -> None:
        self._map = self._map.restored(saved_map)
        self._range = camera_range
