"""Feeds a Gazebo gpu_lidar to a sensor with `source: external`.

python gazebo_lidar.py CONFIG SENSOR /lidar/points
"""

import sys

from gmppid import Feed, gazebo

if __name__ == "__main__":
    config, sensor, topic = sys.argv[1:]
    with Feed.from_config(config, clock="px4") as feed:
        for cloud in gazebo.clouds(topic, sensor):
            feed.send(cloud)
