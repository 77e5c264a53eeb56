"""A Gazebo LiDAR's scans, for a feeder."""

import queue
from collections.abc import Iterator

from gmppid.camera.gazebo.messages import cloud_of
from gmppid.camera.gazebo.transport import Node
from gmppid.config.depth_sources import FIRST_SENSOR
from gmppid.depth import PointCloud


def clouds(topic: str, sensor: str = FIRST_SENSOR) -> Iterator[PointCloud]:
    """Without end, from a gpu_lidar's `/points` topic. Their times are on PX4's clock."""
    node, scans = Node(), queue.SimpleQueue[bytes]()
    node.subscribe(topic, scans.put)
    while True:
        yield cloud_of(scans.get(), sensor)
