"""Feeds a ROS 2 depth image or point cloud to a sensor with `source: external`.

    python ros2_bridge.py CONFIG SENSOR --image /camera/depth/image_rect_raw
    python ros2_bridge.py CONFIG SENSOR --cloud /livox/lidar

Its conversions are tested on real message definitions, but it has not run under ROS."""

import argparse
import time
from typing import Any

import gmppid
from gmppid import ros


class Bridge:
    """`ros_time` gives the seconds on the clock that the messages are stamped by."""

    def __init__(self, feed: gmppid.Feed, sensor: str, ros_time: Any) -> None:
        self._feed, self._sensor, self._ros_time = feed, sensor, ros_time
        self._camera_info: Any = None

    def on_camera_info(self, message: Any) -> None:
        self._camera_info = message

    def on_image(self, message: Any) -> None:
        if self._camera_info is not None:
            self._feed.send(ros.frame_from(message, self._camera_info, self._shift(), self._sensor))

    def on_cloud(self, message: Any) -> None:
        self._feed.send(ros.cloud_from(message, self._shift(), self._sensor))

    def _shift(self) -> float:
        return time.monotonic() - float(self._ros_time())


def main() -> None:
    import rclpy
    from rclpy.qos import qos_profile_sensor_data as sensor_qos
    from sensor_msgs.msg import CameraInfo, Image, PointCloud2

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config")
    parser.add_argument("sensor")
    topics = parser.add_mutually_exclusive_group(required=True)
    topics.add_argument("--image")
    topics.add_argument("--cloud")
    arguments = parser.parse_args()

    rclpy.init()
    node = rclpy.create_node(f"gmppid_{arguments.sensor.replace('-', '_')}")
    feed = gmppid.Feed.from_config(arguments.config)
    bridge = Bridge(feed, arguments.sensor, lambda: node.get_clock().now().nanoseconds * 1e-9)
    if arguments.image:
        info_topic = arguments.image.rpartition("/")[0] + "/camera_info"
        node.create_subscription(CameraInfo, info_topic, bridge.on_camera_info, sensor_qos)
        node.create_subscription(Image, arguments.image, bridge.on_image, sensor_qos)
    else:
        node.create_subscription(PointCloud2, arguments.cloud, bridge.on_cloud, sensor_qos)
    rclpy.spin(node)


if __name__ == "__main__":
    main()
