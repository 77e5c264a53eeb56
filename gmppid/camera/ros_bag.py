"""Depth images or point clouds from a ROS 2 bag."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gmppid import ros
from gmppid.depth import SensorData
from gmppid.errors import GmppidError, RefusedError

IMAGE, CLOUD, INFO = (f"sensor_msgs/msg/{name}" for name in ("Image", "PointCloud2", "CameraInfo"))


def read_bag(path: Path, topic: str | None) -> Iterator[SensorData]:
    """With the times of their stamps. `path` is the bag's folder, or one file of it."""
    with _opened(path) as bag:
        topic = _chosen(bag, path, topic)
        messages = _messages(bag, topic)
        if bag.topics[topic].msgtype == CLOUD:
            yield from map(ros.cloud_from, messages)
            return
        info_topic = topic.rpartition("/")[0] + "/camera_info"
        has_info = info_topic in bag.topics and bag.topics[info_topic].msgtype == INFO
        if not has_info or (info := next(_messages(bag, info_topic), None)) is None:
            raise RefusedError(f"{path}: {topic} needs its lens, a CameraInfo on {info_topic}")
        yield from (ros.frame_from(image, info) for image in messages)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from rosbags.rosbag2 import Reader  # only a bag needs it

    try:
        with Reader(path.parent if path.name == "metadata.yaml" else path) as bag:
            yield bag
    except GmppidError:
        raise
    except Exception as error:  # a damaged bag fails in the reader, SQLite, zstd or the decoder alike
        raise RefusedError(f"{path}: not a readable ROS 2 bag: {error}") from None


def _messages(bag: Any, topic: str) -> Iterator[Any]:
    from rosbags.typesys import Stores, get_typestore

    types = get_typestore(Stores.ROS2_HUMBLE)  # these messages are the same in every release
    for connection, _, raw in bag.messages(bag.topics[topic].connections):
        yield types.deserialize_cdr(raw, connection.msgtype)


def _chosen(bag: Any, path: Path, topic: str | None) -> str:
    def has_depth(name: str) -> bool:
        kind = bag.topics[name].msgtype
        first = itertools.islice(_messages(bag, name), 1) if kind in (IMAGE, CLOUD) else ()
        return any(kind == CLOUD or message.encoding in ros.ENCODINGS for message in first)

    found = [name for name in bag.topics if has_depth(name)]
    if topic in found or (topic is None and len(found) == 1):
        return topic or str(found[0])
    if not found:
        raise RefusedError(f"{path}: holds no depth Image and no PointCloud2")
    raise RefusedError(f"{path}: set topic to one of {', '.join(found)}")
