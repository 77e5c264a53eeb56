"""One sensor as the map knows it: the images that it gives, and what they have shown of it."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gmppid import _native
from gmppid.camera.coverage import View
from gmppid.camera.mask import masked_pixels
from gmppid.camera.model import CameraModel
from gmppid.config.schema import Config
from gmppid.config.sensors import SensorConfig
from gmppid.depth import MILLIMETRE, TOO_NEAR, DepthFrame, DepthImage, PointCloud, SensorData
from gmppid.mapping import scan
from gmppid.mapping.scan import Face, FieldOfView
from gmppid.native import Bytes
from gmppid.state import Array, State

SLOTS = 6  # views in the map that each sensor has


class Image(NamedTuple):
    view: View
    pixels: DepthImage
    mask: Bytes | None
    scale: float
    lens: Sequence[float]
    position: Array
    axes: Array  # rows: its right, down and ahead, in the world
    joined: tuple[bool, bool] = (False, False)  # with others of its own sensor, at its left and right edge


class Learnt(NamedTuple):
    """All that a sensor's frames have told. A saved map needs it too."""

    time: float  # of the last
    range: float  # m
    half_angles: tuple[float, float] | None  # of a camera, in rad: across and up its image
    field_of_view: FieldOfView | None  # of one that gives point clouds
    proven: bool = True  # of one that faces up or down: it has had a reading, so it is not capped

    @classmethod
    def restored(cls, values: Sequence[Any]) -> "Learnt":
        """From its form in JSON."""
        time, most, angles, view, proven = values
        return cls(time, most, angles and (angles[0], angles[1]), view and FieldOfView(*view), proven)


class Sensor:
    def __init__(self, config: Config, settings: SensorConfig, number: int) -> None:
        self.settings, self._first_slot = settings, number * SLOTS
        self.timeout = config.depth_timeout_of(settings)
        self._mount, self._body_radius = CameraModel.of(settings), config.vehicle.radius
        self.learnt: Learnt | None = None

    @property
    def range(self) -> float:
        return self.learnt.range if self.learnt else self.settings.max_range

    @property
    def is_proven(self) -> bool:
        return self.learnt is not None and self.learnt.proven

    @property
    def views(self) -> tuple[View, ...]:
        if self.learnt is None:
            return ()
        if self.learnt.half_angles:
            return (View(self._first_slot, self._mount.with_image(*self.learnt.half_angles)),)
        return _face_views(self._faces, self._mount, self._first_slot)

    def images_of(self, data: SensorData, state: State, sweep: Sequence[State]) -> list[Image]:
        if isinstance(data, DepthFrame):
            return [self._image_of(data, state)]
        return self._faces_of(data, state, sweep)

    @property
    def _faces(self) -> tuple[Face, ...]:
        assert self.learnt and self.learnt.field_of_view
        return scan.faces_of(self.learnt.field_of_view, self.settings.mask)

    def _image_of(self, frame: DepthFrame, state: State) -> Image:
        (rows, columns), lens = frame.image.shape, frame.intrinsics
        half_angles = (math.atan(columns / 2 / lens.fx), math.atan(rows / 2 / lens.fy))
        mask = masked_pixels(self.settings.mask, rows, columns)
        position, rotation = self._mount.pose(state)
        pixels = _outside(mask, frame.image)
        proven = self._mount.looks_sideways or self.is_proven or has_readings([pixels])
        self.learnt = Learnt(
            frame.time, frame.range_within(self.settings.max_range), half_angles, None, proven
        )
        return Image(self.views[0], pixels, mask, frame.scale, lens.lens, position, rotation.T)

    def _faces_of(self, cloud: PointCloud, state: State, sweep: Sequence[State]) -> list[Image]:
        settings = self.settings
        view = (self.learnt and self.learnt.field_of_view) or FieldOfView.of(settings)
        if settings.field_of_view_deg is None:
            view = view.widened(cloud, max(settings.min_range, 2 * self._body_radius))
        self.learnt = Learnt(cloud.time, settings.max_range, None, view)
        drawn = scan.draw(cloud, self._faces, settings, state, sweep, self._body_radius)
        position, rotation = scan.sensor_pose(self._mount, state)
        return [
            Image(
                own,
                _outside(face.mask, pixels),
                face.mask,
                MILLIMETRE,
                face.lens,
                position,
                face.axes @ rotation.T,
                face.joined,
            )
            for own, face, pixels in zip(self.views, self._faces, drawn)
        ]


@lru_cache(maxsize=16)
def _face_views(faces: tuple[Face, ...], mount: CameraModel, first_slot: int) -> tuple[View, ...]:
    return tuple(
        View(first_slot + face.index, face.model(mount), True, face.masked_at_the_horizon) for face in faces
    )


def has_readings(images: Sequence[DepthImage]) -> bool:
    readings = sum(np.count_nonzero(image > TOO_NEAR) for image in images)
    return bool(readings > _native.BLIND_SHARE * sum(image.size for image in images))


def _outside(mask: Bytes | None, image: DepthImage) -> DepthImage:
    return np.ascontiguousarray(image) if mask is None else np.where(mask, np.uint16(0), image)
