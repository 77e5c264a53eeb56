"""`source: external`, with feeders that behave and feeders that do not."""

import itertools
import socket
import stat
import struct
import threading
import time
from contextlib import closing, suppress

import numpy as np
import pytest
from support.daemon_setup import SETTINGS
from support.processes import eventually

from gmppid import Config, DepthFrame, Feed, InputError, Intrinsics, PointCloud, RefusedError
from gmppid.camera import external
from gmppid.camera.feed_format import Clock, encode
from gmppid.camera.process import CameraProcess
from gmppid.config.paths import short_address

LENS = Intrinsics(40, 40, 31.5, 23.5)
SENSOR = Config.from_dict({"camera": {"source": "external"}}).depth_sensors["camera"]


def wall(sensor="camera", ago=0.0):
    return DepthFrame(
        time.monotonic() - ago, np.random.default_rng().normal(6, 0.01, (48, 64)), 1.0, LENS, sensor=sensor
    )


@pytest.fixture
def source(tmp_path):
    own = external.ExternalSource()
    own.listen(tmp_path)
    own.open(SENSOR)
    return own


def connect(folder, name="camera"):
    connection = socket.socket(socket.AF_UNIX)
    with short_address(folder / f"feed-{name}.sock") as address:
        connection.connect(address)
    return connection


def test_frames_and_clouds_reach_the_daemons_side_whole(tmp_path):
    with closing(CameraProcess(SENSOR, tmp_path)) as camera, Feed(tmp_path, "arrival") as feed:
        assert camera.wait_until_ready() is None
        assert stat.S_IMODE((tmp_path / "feed-camera.sock").stat().st_mode) == 0o660
        assert feed.send(frame := wall())
        assert np.array_equal((got := camera.next_frame()).image, frame.image)
        assert (got.scale, got.intrinsics) == (0.001, LENS)
        assert feed.send(cloud := PointCloud(0.0, np.ones((9, 3)), times=np.linspace(-0.1, 0, 9)))
        assert np.array_equal((got := camera.next_frame()).times, cloud.times)
        assert np.array_equal(got.points, cloud.points)


def test_the_documented_bytes_are_read_also_in_pieces(source, tmp_path):
    message = struct.pack("<4sHHdII5f", b"GMF1", 2, 1, 12.5, 3, 2, 1, 40, 40, 1, 0.5) + struct.pack(
        "<6f", *range(1, 7)
    )
    with connect(tmp_path) as feeder:
        for start in range(0, 60, 30):
            feeder.sendall(message[start : start + 30])
            assert source.read(0.02) is None
        feeder.sendall(message[60:])
        assert source.read(10).image.tolist() == [[1000, 2000, 3000], [4000, 5000, 6000]]
    assert source.pose_time == 12.5


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (b"GET / HTTP/1.1\r\n" * 4, "must begin with GMF1"),
        (struct.pack("<4sHHdII5f", b"GMF1", 9, 0, 0, 1, 1, *[0] * 5), "kind must be"),
        (struct.pack("<4sHHdII5f", b"GMF1", 1, 0, 0, 2**31, 2**31, *[0] * 5), "may have 1024000 pixels"),
        (struct.pack("<4sHHdII5f", b"GMF1", 1, 2, 0, 2, 2, 0.001, *[0] * 4) + bytes(8), "focal lengths"),
        (encode(PointCloud(1.8e9, np.ones((3, 3))), Clock.MONOTONIC), "stamp it by time.monotonic"),
    ],
    ids=["other bytes", "kind", "size", "lens", "wall clock"],
)
def test_nonsense_is_named(source, tmp_path, message, words):
    with connect(tmp_path) as feeder, pytest.raises(RefusedError, match=f"the feeder sent nonsense.*{words}"):
        feeder.sendall(message)
        source.read(10)


def test_a_flood_is_a_fault(source, tmp_path, monkeypatch):
    ticks = itertools.count(0, 1e-4)
    monkeypatch.setattr(external.time, "monotonic", lambda: next(ticks))
    with connect(tmp_path) as feeder, pytest.raises(RefusedError, match="floods"):
        feeder.sendall(encode(PointCloud(0.0, np.ones((1, 3))), Clock.ARRIVAL) * 300)
        for _ in range(300):
            source.read(10)


def test_a_feeder_that_dies_in_mid_frame_or_stalls_gives_way_to_the_next(source, tmp_path):
    message = encode(wall(), Clock.ARRIVAL)
    with connect(tmp_path) as dies:
        dies.sendall(message[:100])
    assert source.read(0.1) is None
    with connect(tmp_path) as stalls:
        stalls.sendall(message[:100])
        assert source.read(0.1) is None
        assert Feed(tmp_path, "arrival").send(wall())
        assert source.read(30).image.shape == (48, 64)


def test_with_no_daemon_a_feed_says_so_and_goes_on(tmp_path):
    assert Feed(tmp_path / "none").send(wall()) is False


def test_a_daemon_flies_on_without_its_fed_sensor_and_takes_it_back(setup):
    rear = {"name": "rear", "source": "external", "yaw_deg": 180, "tilt_deg": 0, "position": [0, 0, 0]}
    vehicle = {"mass": 1.21, "hover_thrust": 0.576}
    setup.configure(
        f"udpin:127.0.0.1:{setup.port}", sensors=[rear], vehicle=vehicle, camera=SETTINGS["camera"]
    )
    feed, feeding, over = Feed.from_config(setup.config, "arrival"), threading.Event(), threading.Event()

    def feeder():
        while not over.wait(0.03):
            if feeding.is_set():
                feed.send(wall("rear"))

    def causes():
        return setup.client.status()["fault_causes"]

    feeding.set()
    (thread := threading.Thread(target=feeder)).start()
    try:
        setup.airborne()
        with pytest.raises(InputError, match="no external sensor named 'camera'; it has rear"):
            Feed.from_config(setup.config).send(wall())
        feeding.clear()
        eventually(lambda: "it carries on with camera" in causes().get("sensor_lost", ""))
        with connect(setup.folder / "run", "rear") as other, suppress(OSError):
            other.sendall(bytes(100))
            eventually(lambda: "nonsense" in causes().get("sensor_lost", ""))
        setup.client.wait(setup.client.goto((2, 0, 0), relative=True))
        feeding.set()
        eventually(lambda: setup.client.status()["sensors"]["rear"]["problem"] is None, 60)
    finally:
        over.set()
        thread.join()
