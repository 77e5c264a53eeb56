"""From a depth frame or a point cloud to a snapshot, by way of the map. One thread at a time may use it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gmppid import _native, native
from gmppid.camera.coverage import View, arrange
from gmppid.config.depth_sources import FIRST_SENSOR
from gmppid.config.schema import Config
from gmppid.depth import DepthFrame, PointCloud, SensorData, SensorHealth
from gmppid.errors import InputError
from gmppid.geometry import FrameReset
from gmppid.mapping.depth_image import DepthImageTest
from gmppid.mapping.dynamic_obstacles import RECORD
from gmppid.mapping.sensor import SLOTS, Image, Learnt, Sensor, has_readings
from gmppid.mapping.snapshot import OPEN_SPACE, RING_RANGE, MapSnapshot, header, margins
from gmppid.mapping.terrain import Terrain, TerrainMap
from gmppid.state import Array, State

SWEEP_ROOM = 0.25  # m that the field reaches beyond the soft margin, for the test between two states
WELL = SensorHealth()
NEVER = -1e30  # s; finite, so that an endless period is never over


class DepthIntegrator:
    """With an `image_test`, it remembers nothing, as in the paper."""

    def __init__(self, config: Config, image_test: DepthImageTest | None = None) -> None:
        self._config, self._image_test = config, image_test
        reach = margins(config)[1] + SWEEP_ROOM
        self._field_unit = reach**2 / 255
        self._map = _native.ObstacleMap(reach, config.vehicle.radius, config.controller.movers)
        self._sensors = {
            name: Sensor(config, settings, number)
            for number, (name, settings) in enumerate(config.depth_sensors.items())
        }
        self._forget_terrain()

    def _forget_terrain(self) -> None:
        self._terrain_map, self._terrain, self._terrain_time = TerrainMap(), Terrain(), NEVER

    def check(self, data: SensorData) -> None:
        """Raises InputError for what it could not take in."""
        if not isinstance(data, SensorData):
            raise InputError(f"it takes a DepthFrame or a PointCloud, not {type(data).__name__}")
        names = [FIRST_SENSOR, *(sensor.name for sensor in self._config.sensors)]
        if data.sensor not in names:
            raise InputError(f"no sensor is named {data.sensor!r}; the configuration has {', '.join(names)}")
        if self._image_test and isinstance(data, PointCloud):
            raise InputError("the `paper` preset takes depth images only")

    def integrate(
        self,
        data: SensorData,
        state: State,
        on_ground: bool = False,
        height: float | None = None,
        sweep: Sequence[State] = (),
        terrain_period: float = math.inf,
    ) -> MapSnapshot:
        """`state` is the vehicle's at the capture, and `sweep` its states through a scan. `on_ground`,
        nothing is remembered: people stand round a parked vehicle, and carry it about. Without a `height`
        above home, the ground is expected at z = 0. The terrain is worked out every `terrain_period` s."""
        if (sensor := self._sensors.get(data.sensor)) is None:
            return self.snapshot()
        images, settings = sensor.images_of(data, state, sweep), sensor.settings
        assert sensor.learnt
        home_ground = 0.0 if height is None else state.values[2] - height
        capture = _native.Capture(
            data.time,
            settings.min_range,
            sensor.learnt.range,
            settings.forget_after or math.inf,
            state.values[:3],
            state.values[3:6],
            home_ground=home_ground,
            remember=not (on_ground or self._image_test),
            on_ground=on_ground,
        )
        self._take(capture, sensor, images, data.time)
        health = self._health_of(sensor)
        if self._image_test and isinstance(data, DepthFrame):
            masked = replace(data, image=images[0].pixels)
            return replace(self._image_test.snapshot(self._config, masked, state), health=health)
        snapshot = self.snapshot(health, data.time)
        if abs(data.time - self._terrain_time) >= terrain_period and not on_ground:
            points = self.measured_points()
            fresh = points[points[:, 3] <= abs(data.time - self._terrain_time), :3]
            self._terrain = self._terrain_map.update(fresh, state.position, snapshot.known_free)
            self._terrain_time = data.time
        return replace(snapshot, terrain=self._terrain, nearest=self._map.nearest_obstacle(home_ground))

    def snapshot(self, health: SensorHealth = WELL, time: float | None = None) -> MapSnapshot:
        """`time` is that of the last frame."""
        if not self._sensors or self._image_test:
            return OPEN_SPACE
        heard = self._heard(time)
        well = self._well(heard)
        sees = any(view.model.looks_sideways for view in well)
        shown = (well if sees else None) or tuple(view for sensor in heard for view in sensor.views)
        arrangement = arrange(shown) if shown else None
        slots = arrangement.watching if arrangement else [0]
        self._map.set_watching(slots)
        watching, sensors = [self._map.view(slot) for slot in slots], list(self._sensors.values())
        ranges = [sensors[slot // SLOTS].range for slot in slots]
        data = native.aligned_bytes(_native.FIELD_VIEW_BYTES)
        self._map.render(data)
        x, y, z = self._map.corner()
        # A scan is exact, but sparse and late, which needs as much room as a stereo camera's noise.
        scans = any(view.is_face and view.slot in slots for view in shown)
        noise = 1.0 if scans else max(view.depth_noise() for view in watching)
        saves, ring = self._config.log.depth == "full", None
        if self._config.link.obstacle_distance:
            ring = np.frombuffer(self._map.ring(min(*ranges, RING_RANGE)), np.float32).astype(np.float64)
        return MapSnapshot(
            header(kind=native.DISTANCE_FIELD, field_unit=self._field_unit, depth_noise=noise),
            (x, y, z),
            data,
            max(ranges),
            measured_range=max(min(most, view.measured_range()) for most, view in zip(ranges, watching)),
            blind=not sees and any(view.is_blind() for view in watching),
            cluttered=not sees and any(view.is_cluttered() for view in watching),
            health=health,
            coverage=arrangement and arrangement.coverage,
            saved_map=self._map.save() if saves else None,
            saved_sensors={name: one.learnt for name, one in self._sensors.items() if one.learnt}
            if saves
            else None,
            movers=np.frombuffer(self._map.movers(), RECORD),
            ring=ring,
        )

    def _heard(self, time: float | None) -> list[Sensor]:
        """Those whose frames still come."""
        times = {sensor: sensor.learnt.time for sensor in self._sensors.values() if sensor.learnt}
        now = max(times.values(), default=0.0) if time is None else time
        return [sensor for sensor, last in times.items() if abs(now - last) <= sensor.timeout]

    def _well(self, sensors: Sequence[Sensor]) -> tuple[View, ...]:
        proven = (sensor for sensor in sensors if sensor.is_proven)
        kept = ((view, self._map.view(view.slot)) for sensor in proven for view in sensor.views)
        return tuple(view for view, own in kept if not (own.is_blind() or own.is_cluttered()))

    def _take(self, capture: _native.Capture, sensor: Sensor, images: Sequence[Image], time: float) -> None:
        well = self._well(self._heard(time))
        joins = arrange(well).joins if well else {}
        others_read = images[0].view.is_face and has_readings([image.pixels for image in images])
        spared = any(view.model.looks_sideways for view in well if view not in sensor.views)
        for view, pixels, mask, scale, lens, position, axes, joined in images:
            left, right = view.model.as_image_edges(joins.get(view.slot, (False, False)))
            info = _native.ViewInfo(
                view.slot,
                view.model.tilt,
                upright=not view.model.looks_sideways,
                joined_left=left or joined[0],
                joined_right=right or joined[1],
                is_scan=view.is_face,
                others_read=others_read,
                # In clutter it hides small things, so any other sensor is better.
                ignored=not sensor.is_proven or (spared and self._map.view(view.slot).is_cluttered()),
            )
            self._map.take(
                capture, info, pixels, mask, scale, list(map(float, lens)), position.tolist(), axes.tolist()
            )

    def _health_of(self, sensor: Sensor) -> SensorHealth:
        views = [self._map.view(view.slot) for view in sensor.views]
        return SensorHealth(
            all(view.is_blind() for view in views),
            any(view.is_cluttered() for view in views),
            tuple((left, top, right, bottom) for left, top, right, bottom in views[0].own_parts()),
            sensor.is_proven,
            min(sensor.range, max(view.measured_range() for view in views)),
        )

    def fence(self, walls: Array) -> None:
        self._map.fence(walls)

    def remembered_points(self) -> Array:
        """The local map's."""
        points = np.frombuffer(self._map.local_points(), np.float32).reshape(-1, 3)
        return np.asarray(points + np.array(self._map.corner()))

    def measured_points(self) -> Array:
        """Those of the local map that a frame has shown, and the seconds since."""
        points = np.frombuffer(self._map.measured_points(), np.float32).reshape(-1, 4)
        return np.asarray(points + np.array([*self._map.corner(), 0.0]))

    def all_points(self) -> Array:
        """The local and the global map's."""
        return np.vstack([self.remembered_points(), self.points_left_behind()])

    def points_left_behind(self) -> Array:
        """The global map's."""
        return np.asarray(self._map.global_points() + np.array(self._map.corner()))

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
        self._forget_terrain()  # the local map still has the nearest of it

    def restore(self, saved_map: bytes, sensors: Mapping[str, Sequence[Any]]) -> None:
        """Raises ValueError if either is damaged."""
        self._map = self._map.restored(saved_map)
        for name, sensor in self._sensors.items():
            sensor.learnt = Learnt.restored(sensors[name]) if name in sensors else None
