"""ROS 2 messages, built from their real definitions and passed through their serialised form."""

import runpy
import time
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from gmppid import Config, InputError, RefusedError, ros
from gmppid.camera.process import CameraProcess
from gmppid.camera.ros_bag import read_bag

TYPES = get_typestore(Stores.ROS2_HUMBLE)
STAMP = 1_700_000_000.25
DEPTH = np.arange(1, 13).reshape(3, 4) * 500
POINTS = np.array([(1, 2, 3), (np.nan, 0, 0), (4, 5, 6)])
CODES = {"f4": 7, "f8": 8, "u4": 6, "u1": 2}


def message(kind, **fields):
    return TYPES.types[kind.replace("/", "/msg/")](**fields)


def sent(kind, stamp=STAMP, frame="sensor", **fields):
    stamp = message("builtin_interfaces/Time", sec=int(stamp), nanosec=round(stamp % 1 * 1e9))
    own = message(kind, header=message("std_msgs/Header", stamp=stamp, frame_id=frame), **fields)
    return TYPES.deserialize_cdr(TYPES.serialize_cdr(own, own.__msgtype__), own.__msgtype__)


def image(pixels=DEPTH, kind="<u2", encoding="16UC1", padding=0, **header):
    rows = np.pad(pixels.astype(kind).view(np.uint8), ((0, 0), (0, padding)))
    shape = {"height": 3, "width": 4, "step": rows.shape[1], "is_bigendian": int(kind[0] == ">")}
    return sent("sensor_msgs/Image", encoding=encoding, data=rows.ravel(), **shape, **header)


def camera_info(width=4, height=3):
    roi = message("sensor_msgs/RegionOfInterest", x_offset=0, y_offset=0, height=0, width=0, do_rectify=False)
    k = np.array([width, 0, (width - 1) / 2, 0, width, (height - 1) / 2, 0, 0, 1], float)
    rest = {"d": np.zeros(5), "r": np.zeros(9), "p": np.zeros(12), "binning_x": 0, "binning_y": 0, "roi": roi}
    return sent(
        "sensor_msgs/CameraInfo", width=width, height=height, distortion_model="plumb_bob", k=k, **rest
    )


def cloud(times=None, order="<", names="xyz", **header):
    """`times` are a field's name, type and values."""
    columns = [("intensity", "u1", [7] * 3), *zip(names, ["f4"] * 3, POINTS.T), *([times] if times else [])]
    rows = np.zeros(3, [(name, order + kind) for name, kind, _ in columns])
    fields = []
    for name, kind, values in columns:
        rows[name], offset = values, rows.dtype.fields[name][1]
        fields.append(
            message("sensor_msgs/PointField", name=name, offset=offset, datatype=CODES[kind], count=1)
        )
    shape = {"height": 1, "width": 3, "point_step": rows.itemsize, "row_step": rows.nbytes, "is_dense": False}
    return sent(
        "sensor_msgs/PointCloud2",
        fields=fields,
        is_bigendian=order == ">",
        data=rows.view(np.uint8),
        **shape,
        **header,
    )


def write_bag(folder, topics, plugin=StoragePlugin.SQLITE3):
    with Writer(folder, version=9, storage_plugin=plugin) as bag:
        for topic, messages in topics.items():
            connection = bag.add_connection(topic, messages[0].__msgtype__, typestore=TYPES)
            for one in messages:
                bag.write(
                    connection, round(ros.stamp_of(one) * 1e9), TYPES.serialize_cdr(one, one.__msgtype__)
                )
    return folder


@pytest.mark.parametrize(
    "given",
    [{}, {"kind": ">u2"}, {"padding": 6}, {"pixels": DEPTH / 1000, "kind": "<f4", "encoding": "32FC1"}],
    ids=["millimetres", "big-endian", "padded rows", "metres"],
)
def test_an_image_becomes_a_frame(given):
    frame = ros.frame_from(image(**given), camera_info(), -STAMP, "left")
    assert (frame.image.tolist(), frame.scale, frame.time, frame.sensor) == (DEPTH.tolist(), 0.001, 0, "left")


def test_the_lens_shrinks_with_a_decimated_image():
    assert ros.frame_from(image(), camera_info(8, 6)).intrinsics.lens == (4, 4, 1.5, 1)


@pytest.mark.parametrize(
    "times",
    [
        ("t", "u4", [0, 0, 100_000_000]),
        ("time", "f4", [0, 0, 0.1]),
        ("timestamp", "f8", [STAMP, 0, STAMP + 0.1]),
        ("timestamp", "f8", [STAMP * 1e9, 0, (STAMP + 0.1) * 1e9]),
    ],
    ids=["Ouster", "Velodyne", "Hesai", "Livox"],
)
def test_each_makers_point_times_are_read(times):
    got = ros.cloud_from(cloud(times), -STAMP)
    assert (got.time, *got.times) == pytest.approx((0.1, -0.1, 0), abs=1e-5)


@pytest.mark.parametrize("order", "<>")
def test_a_cloud_keeps_its_returns(order):
    assert ros.cloud_from(cloud(order=order)).points.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_a_cameras_cloud_is_turned_from_its_optical_frame():
    assert ros.cloud_from(cloud(frame="camera_depth_optical_frame")).points[0].tolist() == [3, -1, -2]


def test_what_is_no_depth_is_named():
    short = image()
    short.data = short.data[:-4]
    for convert, words in (
        (lambda: ros.frame_from(image(encoding="rgb8"), camera_info()), "'rgb8' is no depth"),
        (lambda: ros.frame_from(short, camera_info()), "too short"),
        (lambda: ros.cloud_from(cloud(names="abc")), "needs the fields x, y and z"),
        (lambda: ros.cloud_from(cloud(("time", "f4", [0, 0, np.nan]))), "times must lie within"),
    ):
        with pytest.raises(InputError, match=words):
            convert()


def test_the_bridge_feeds_both_kinds_on_the_monotonic_clock():
    example, fed = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "ros2_bridge.py")), []
    bridge = example["Bridge"](SimpleNamespace(send=fed.append), "left", lambda: STAMP + 0.03)
    before = time.monotonic()
    bridge.on_image(image())
    bridge.on_camera_info(camera_info())
    bridge.on_image(image())
    bridge.on_cloud(cloud())
    assert [(type(data).__name__, data.sensor) for data in fed] == [
        ("DepthFrame", "left"),
        ("PointCloud", "left"),
    ]
    assert all(before - 0.031 < data.time < time.monotonic() - 0.029 for data in fed)


@pytest.mark.parametrize("plugin", list(StoragePlugin))
def test_a_bag_is_read_by_its_folder_or_its_file(tmp_path, plugin):
    topics = {"/d/image": [image()], "/d/camera_info": [camera_info()], "/colour": [image(encoding="rgb8")]}
    folder = write_bag(tmp_path / "bag", topics, plugin)
    for path in (folder, *folder.iterdir()):
        assert [frame.image.tolist() for frame in read_bag(path, None)] == [DEPTH.tolist()]


def test_the_recording_source_plays_a_bag_in_a_loop(tmp_path):
    folder = write_bag(tmp_path / "bag", {"/lidar": [cloud(), cloud(stamp=STAMP + 0.1)]})
    config = Config.from_dict({"camera": {"source": "recording", "recording": folder}})
    with closing(CameraProcess(config.depth_sensors["camera"], tmp_path)) as camera:
        clouds = [camera.next_frame() for _ in range(5)]
    assert all(len(one.points) == 2 for one in clouds)
    assert np.diff([one.time for one in clouds]).min() > 0


@pytest.mark.parametrize(
    ("topics", "topic", "words"),
    [
        ({"/a": [cloud()], "/b": [cloud()]}, None, "set topic to one of /a, /b"),
        ({"/a": [cloud()]}, "/b", "set topic to one of /a"),
        ({"/d/image": [image()]}, None, "a CameraInfo on /d/camera_info"),
        ({"/d/camera_info": [camera_info()]}, None, "holds no depth"),
    ],
)
def test_a_bag_that_will_not_do_is_named(tmp_path, topics, topic, words):
    with pytest.raises(RefusedError, match=words):
        list(read_bag(write_bag(tmp_path / "bag", topics), topic))


@pytest.mark.parametrize("plugin", list(StoragePlugin))
def test_a_bag_that_is_cut_short_is_named(tmp_path, plugin):
    folder = write_bag(tmp_path / "bag", {"/a": [cloud()]}, plugin)
    data = next(path for path in folder.iterdir() if path.suffix != ".yaml")
    data.write_bytes(data.read_bytes()[:300])
    with pytest.raises(RefusedError, match="not a readable ROS 2 bag"):
        list(read_bag(folder, None))
