"""The paper's view: one depth image, which nine points of the vehicle are tested against."""

import itertools
from dataclasses import dataclass

import numpy as np

from gmppid import native
from gmppid.camera.model import CameraModel
from gmppid.config.schema import Config
from gmppid.depth import DepthFrame
from gmppid.mapping.snapshot import MapSnapshot, header
from gmppid.state import State


@dataclass(frozen=True)
class DepthImageTest:
    box_multiplier: float
    thickness: float  # m

    def snapshot(self, config: Config, frame: DepthFrame, state: State) -> MapSnapshot:
        camera, image, (fx, fy, cx, cy) = config.camera, frame.image, frame.intrinsics.lens
        position, rotation = CameraModel.of(camera).pose(state)
        data = np.zeros(image.nbytes + native.VIEW_PADDING, np.uint8)
        in_range = image <= min(int(camera.max_range / frame.scale), 65534)
        in_range &= image >= min(int(camera.min_range / frame.scale), 65534)
        pixels = np.multiply(image, in_range, out=data[: image.nbytes].view(np.uint16).reshape(image.shape))
        # Half a pixel is added so that truncating a coordinate rounds it.
        to_image = np.array([[fx, 0, cx + 0.5], [0, fy, cy + 0.5], [0, 0, 1]]) @ rotation.T / frame.scale
        signs = np.array([(0, 0, 0), *itertools.product((-1, 1), repeat=3)])
        corners = signs * config.vehicle.size * self.box_multiplier / 2  # eq. 5
        record = header(
            kind=native.DEPTH_IMAGE,
            width=image.shape[1],
            height=image.shape[0],
            to_image=to_image,
            corners=corners @ to_image.T,
            nearest=float((pixels - np.uint16(1)).min()) - (corners @ to_image.T)[:, 2].max(),
            thickness=self.thickness / frame.scale,
        )
        x, y, z = position.tolist()
        return MapSnapshot(record, (x, y, z), data)
