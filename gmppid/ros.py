"""ROS 2's sensor_msgs as frames and clouds. It needs no ROS: any object with a message's fields will do."""

from typing import Any

import numpy as np

from gmppid.config.depth_sources import FIRST_SENSOR
from gmppid.depth import LONGEST_SCAN, MILLIMETRE, DepthFrame, Intrinsics, PointCloud
from gmppid.errors import InputError

ENCODINGS = {"16UC1": ("u2", MILLIMETRE), "mono16": ("u2", MILLIMETRE), "32FC1": ("f4", 1.0)}
FIELD_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
TIME_FIELDS = ("t", "time", "timestamp", "offset_time")  # of Ouster, Velodyne, Hesai and Livox
NANOSECOND = 1e-9


def stamp_of(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec * NANOSECOND)


def frame_from(image: Any, camera_info: Any, shift: float = 0.0, sensor: str = FIRST_SENSOR) -> DepthFrame:
    """From an Image and its CameraInfo. `shift` is added to the stamp, to put it on another clock."""
    if image.encoding not in ENCODINGS:
        raise InputError(f"an Image of {image.encoding!r} is no depth; it must be 16UC1 or 32FC1")
    kind, scale = ENCODINGS[image.encoding]
    pixel = np.dtype((">" if image.is_bigendian else "<") + kind)
    pixels = _table(image, pixel, image.step, pixel.itemsize)
    fx, _, cx, _, fy, cy, *_ = map(float, camera_info.k)
    # The calibration is of the full image, which a driver may have shrunk.
    across, down = (
        image.width / (camera_info.width or image.width),
        image.height / (camera_info.height or image.height),
    )
    lens = Intrinsics(fx * across, fy * down, (cx + 0.5) * across - 0.5, (cy + 0.5) * down - 0.5)
    return DepthFrame(stamp_of(image) + shift, pixels, scale, lens, sensor=sensor)


def cloud_from(cloud: Any, shift: float = 0.0, sensor: str = FIRST_SENSOR) -> PointCloud:
    """From a PointCloud2. If its points have times, the cloud's is that of the last. Those of a frame with
    "optical" in its name are turned from right-down-ahead."""
    order = ">" if cloud.is_bigendian else "<"
    fields = {field.name: field for field in cloud.fields if field.datatype in FIELD_TYPES}
    if not {"x", "y", "z"} <= fields.keys():
        raise InputError(f"a PointCloud2 needs the fields x, y and z; this has {', '.join(fields) or 'none'}")

    def column(name: str) -> Any:
        kind = np.dtype(order + FIELD_TYPES[fields[name].datatype])
        return _table(cloud, kind, cloud.row_step, cloud.point_step, fields[name].offset).ravel()

    x, y, z = map(column, "xyz")
    points = np.column_stack([z, -x, -y] if "optical" in cloud.header.frame_id else [x, y, z])
    time, name = stamp_of(cloud), next((name for name in TIME_FIELDS if name in fields), None)
    returns = np.isfinite(points).all(1) & points.any(1)
    if name is None or not returns.any():
        return PointCloud(time + shift, points, sensor)
    times = _from_the_stamp(column(name)[returns], time)
    return PointCloud(time + times.max() + shift, points[returns], sensor, times - times.max())


def _from_the_stamp(values: Any, stamp: float) -> Any:
    """Drivers give seconds or nanoseconds, counted from the header's stamp or from its clock's start."""
    units = (1.0, NANOSECOND) if values.dtype.kind == "f" else (NANOSECOND,)
    for unit in units:
        for start in (stamp, 0.0):
            times = values.astype(np.float64) * unit - start
            if (np.abs(times) <= LONGEST_SCAN).all():
                return times
    raise InputError(f"a PointCloud2's times must lie within {LONGEST_SCAN} s of its stamp")


def _table(message: Any, kind: np.dtype[Any], row_step: int, step: int, offset: int = 0) -> Any:
    if not message.height * message.width:
        return np.zeros((message.height, message.width), kind)
    try:
        return np.ndarray(
            (message.height, message.width), kind, memoryview(message.data), offset, (row_step, step)
        )
    except (TypeError, ValueError):
        raise InputError(f"a message's data is too short for {message.width} by {message.height}") from None
