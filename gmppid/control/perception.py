"""From a depth frame to the view that rollouts test themselves against."""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gmppid import _native
from gmppid.config.schema import Config
from gmppid.control import layout
from gmppid.control.layout import Bytes
from gmppid.control.tuning import Tuning
from gmppid.depth import DepthFrame, DepthImage, camera_pose
from gmppid.geometry import Vector
from gmppid.state import Array, State

SOFT_ZONE = 0.37  # m beyond the hard margin in which nearness is charged for
SWEEP_ROOM = 0.25  # m that the field reaches beyond that, for the test between two states
SEEN_CELL = 2 * layout.FIELD_CELL
MAP_HALF_WIDTH = layout.FIELD_SHAPE[0] * layout.FIELD_CELL / 2


@dataclass(frozen=True, eq=False)
class View:
    """Never changed once made, so one thread can prepare the next while another solves."""

    header: Any  # a kernel View record
    origin: Vector
    data: Bytes
    buffer: _native.Buffer = field(init=False)

    def __post_init__(self) -> None:
        vars(self)["buffer"] = _native.Buffer(self.data)


def _header(**fields: Any) -> Any:
    header, _ = layout.record(layout.TYPES["View"])
    for name, value in fields.items():
        header[name] = value
    return header


OPEN_SPACE = View(_header(kind=layout.NO_VIEW), (0.0, 0.0, 0.0), np.zeros(layout.VIEW_PADDING, np.uint8))


def margins(config: Config) -> tuple[float, float]:
    """The hard and soft distances from the vehicle's centre."""
    hard = config.vehicle.radius + config.controller.margin
    return hard, hard + SOFT_ZONE


class Perception:
    def __init__(self, config: Config, tuning: Tuning) -> None:
        self._config, self._tuning = config, tuning
        self._reach = margins(config)[1] + SWEEP_ROOM
        self._masks: dict[tuple[int, ...], Bytes] = {}
        self._corner = np.zeros(3)
        camera = config.camera
        self._map = _native.ObstacleMap(
            camera.min_range, camera.max_range, self._reach, camera.forget_after or math.inf
        )

    def before_any_frame(self) -> View:
        if self._config.camera.source == "none" or not self._tuning.detours:
            return OPEN_SPACE
        data = np.zeros(layout.FIELD_BYTES + layout.SEEN_BYTES + layout.VIEW_PADDING, np.uint8)
        data[: layout.FIELD_BYTES] = 255
        return self._field_view(data)

    def view(self, frame: DepthFrame, state: State) -> View:
        """`state` is the vehicle's at the frame's capture."""
        if self._config.camera.source == "none":
            return OPEN_SPACE
        mask = self._mask(frame.image.shape)
        image = (
            np.ascontiguousarray(frame.image) if mask is None else np.where(mask, np.uint16(0), frame.image)
        )
        position, rotation = camera_pose(self._config.camera, state)
        if not self._tuning.detours:
            return self._image_view(frame, image, position, rotation)

        # The map leans toward where the vehicle is going.
        lead = np.clip(0.4 * state.velocity, [-6, -6, -1.5], [6, 6, 1.5])
        corner = np.round((position + lead) / SEEN_CELL - np.array(layout.FIELD_SHAPE) / 4)
        self._corner = corner * SEEN_CELL
        data = np.empty(layout.FIELD_BYTES + layout.SEEN_BYTES + layout.VIEW_PADDING, np.uint8)
        self._map.update(
            image,
            mask,
            frame.time,
            frame.scale,
            [float(value) for value in frame.intrinsics.lens],
            (position - self._corner).tolist(),
            rotation.tolist(),
            state.values[3:6],
            [int(cell) for cell in corner],
            data,
        )
        return self._field_view(data)

    def remembered_points(self) -> Array:
        return np.asarray(np.frombuffer(self._map.points(), np.float32).reshape(-1, 3) + self._corner)

    def _field_view(self, data: Bytes) -> View:
        x, y, z = self._corner.tolist()
        return View(_header(kind=layout.FIELD_VIEW, field_unit=self._reach**2 / 255), (x, y, z), data)

    def _image_view(self, frame: DepthFrame, image: DepthImage, position: Array, rotation: Array) -> View:
        camera, (fx, fy, cx, cy) = self._config.camera, frame.intrinsics.lens
        data = np.zeros(image.nbytes + layout.VIEW_PADDING, np.uint8)
        in_range = image <= min(int(camera.max_range / frame.scale), 65534)
        in_range &= image >= min(int(camera.min_range / frame.scale), 65534)
        pixels = np.multiply(image, in_range, out=data[: image.nbytes].view(np.uint16).reshape(image.shape))
        # Half a pixel is added so that truncating a coordinate rounds it.
        to_image = np.array([[fx, 0, cx + 0.5], [0, fy, cy + 0.5], [0, 0, 1]]) @ rotation.T / frame.scale
        signs = np.array([(0, 0, 0), *itertools.product((-1, 1), repeat=3)])
        corners = signs * self._config.vehicle.size * self._tuning.box_multiplier / 2  # eq. 5
        header = _header(
            kind=layout.IMAGE_VIEW,
            width=image.shape[1],
            height=image.shape[0],
            to_image=to_image,
            corners=corners @ to_image.T,
            nearest=float((pixels - np.uint16(1)).min()) - (corners @ to_image.T)[:, 2].max(),
            thickness=self._tuning.thickness / frame.scale,
        )
        x, y, z = position.tolist()
        return View(header, (x, y, z), data)

    def _mask(self, shape: tuple[int, ...]) -> Bytes | None:
        if not self._config.camera.mask:
            return None
        if shape not in self._masks:
            rows, columns = shape
            mask = np.zeros(shape, np.uint8)
            for left, top, right, bottom in self._config.camera.mask:
                mask[
                    int(top * rows) : math.ceil(bottom * rows),
                    int(left * columns) : math.ceil(right * columns),
                ] = 1
            self._masks = {shape: mask}
        return self._masks[shape]
