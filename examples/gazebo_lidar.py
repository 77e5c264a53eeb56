"""Feeds a Gazebo gpu_lidar to a sensor with `source: external`.

python gazebo_lidar.py CONFIG SENSOR /lidar/points
"""

import queue
import sys

import numpy as np

import gmppid
from gmppid.camera.gazebo.messages import Message
from gmppid.camera.gazebo.transport import Node

POINT_STEP, DATA = 6, 8  # fields of a PointCloudPacked, whose points begin with x, y and z


def main() -> None:
    config, sensor, topic = sys.argv[1:]
    feed, scans = gmppid.Feed.from_config(config, clock="px4"), queue.SimpleQueue[bytes]()
    node = Node()
    node.subscribe(topic, scans.put)
    while True:
        scan = Message(scans.get())
        rows = np.frombuffer(scan.data(DATA), np.uint8).reshape(-1, scan.number(POINT_STEP))
        feed.send(gmppid.PointCloud(scan.stamp, rows[:, :12].copy().view("<f4"), sensor))


if __name__ == "__main__":
    main()
