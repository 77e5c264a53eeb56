"""The camera code through the real librealsense: its software device, and recordings."""

import time
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image
from support.processes import gmppid, write_config

from gmppid import Config, RefusedError
from gmppid.camera.process import CameraProcess
from gmppid.camera.realsense import RealSense, capture_time, readout_delay
from gmppid.camera.shared_frames import SLOTS, SharedFrames
from gmppid.faults import Fault
from gmppid.sim.demo import free_port

rs = pytest.importorskip("pyrealsense2", exc_type=ImportError)
WIDTH, HEIGHT = 424, 240


def camera_config(**settings):
    return Config.from_dict({"camera": {"width": WIDTH, "height": HEIGHT} | settings}).depth_sensors["camera"]


class SoftwareCamera:
    def __init__(self, usb="3.2", name="Software D435", units=0.00025):
        self.device = rs.software_device()
        for field, value in {
            "name": name,
            "serial_number": "042",
            "usb_type_descriptor": usb,
        }.items():
            self.device.register_info(getattr(rs.camera_info, field), value)
        self.sensor = self.device.add_sensor("Depth")
        lens = rs.intrinsics()
        lens.width, lens.height, lens.fx, lens.fy, lens.ppx, lens.ppy = (
            WIDTH,
            HEIGHT,
            211.0,
            212.0,
            220.5,
            118.25,
        )
        stream = rs.video_stream()
        stream.type, stream.fmt, stream.width, stream.height = rs.stream.depth, rs.format.z16, WIDTH, HEIGHT
        stream.fps, stream.bpp, stream.uid, stream.intrinsics = 30, 2, 1, lens
        self.profile = self.sensor.add_video_stream(stream, True)
        self.sensor.add_read_only_option(rs.option.depth_units, units)

    def push(self, number, age=0.04):
        frame = rs.software_video_frame()
        frame.bpp, frame.stride, frame.profile = 2, 2 * WIDTH, self.profile.as_video_stream_profile()
        frame.pixels, frame.frame_number, frame.depth_units = (
            np.full((HEIGHT, WIDTH), 4000 + number, np.uint16),
            number,
            0.00025,
        )
        frame.timestamp, frame.domain = (time.time() - age) * 1000, rs.timestamp_domain.global_time
        self.sensor.on_video_frame(frame)


def test_lens_scale_and_time_come_from_the_device_and_only_the_newest_frame_is_kept():
    software = SoftwareCamera()
    camera = RealSense(software.device, camera_config(latency=0.0))
    for number in range(1, 6):
        before = time.monotonic()
        software.push(number)
    after, frame = time.monotonic(), camera.next_frame(1)
    assert (frame.image[0, 0], frame.scale, frame.intrinsics.lens) == (
        4005,
        0.00025,
        (211, 212, 220.5, 118.25),
    )
    assert before - 0.042 < frame.time < after - 0.038 or time.monotonic() - before > 0.1
    assert camera.facts == {"name": "Software D435", "serial": "042", "usb": "3.2"}
    software.push(5)
    assert camera.next_frame(0.1) is None  # the same frame number again


def test_a_frame_is_timed_by_the_middle_of_its_exposure():
    software = SoftwareCamera()
    camera = RealSense(software.device, camera_config())
    software.sensor.set_metadata(rs.frame_metadata_value.frame_timestamp, 5_000)
    software.sensor.set_metadata(rs.frame_metadata_value.sensor_timestamp, 2**32 - 11_000)  # it has wrapped
    software.push(1)
    assert readout_delay(camera._queue.wait_for_frame()) == pytest.approx(0.016)


def test_the_units_are_read_after_the_preset(monkeypatch):
    software = SoftwareCamera(units=0.0001)

    def change_units(*_):
        software.sensor.add_read_only_option(rs.option.depth_units, 0.001)

    monkeypatch.setattr(RealSense, "_apply_preset", change_units)
    camera = RealSense(software.device, camera_config(preset="default"))
    software.push(1)
    assert camera.next_frame(1).scale == 0.001


def test_a_shift_and_a_clamp_that_were_left_behind_are_undone(monkeypatch):
    table, written = rs.STDepthTableControl(), []
    table.depthUnits, table.disparityShift, table.depthClampMax = 1000, 50, 3400
    advanced = SimpleNamespace(
        is_enabled=lambda: True, get_depth_table=lambda: table, set_depth_table=written.append
    )
    monkeypatch.setattr(rs, "rs400_advanced_mode", lambda device: advanced)
    software = SoftwareCamera()
    software.device.register_info(rs.camera_info.advanced_mode, "YES")
    RealSense(software.device, camera_config())
    assert [(one.depthUnits, one.disparityShift, one.depthClampMax) for one in written] == [(1000, 0, 65536)]


def test_a_mode_that_the_camera_lacks_lists_those_that_it_has():
    with pytest.raises(RefusedError, match=r"no 848x240 depth at 30 fps on USB 2\.1; it has 424x240 at 30"):
        RealSense(SoftwareCamera("2.1").device, camera_config(width=848))


def test_usb_2_is_a_fault_to_note():
    with closing(CameraProcess(camera_config(), Path())) as process:
        process.facts = RealSense(SoftwareCamera("2.1").device, camera_config()).facts
        assert list(process.faults) == [Fault.CAMERA_USB2]


@pytest.mark.parametrize(
    ("stamp", "domain", "age"),
    [
        (999.95, "global_time", 0.05),
        (1000.5, "global_time", 0.03),
        (100.0, "global_time", 0.03),
        (999.99, "system_time", 0.04),
        (999.95, "hardware_clock", 0.03),
    ],
)
def test_a_stamp_that_cannot_be_right_gives_way_to_the_usual_latency(stamp, domain, age):
    assert capture_time(stamp, domain, 1000.0, 7.0, camera_config()) == (pytest.approx(7 - age), age == 0.05)


def test_a_fitted_delay_corrects_the_cameras_own_stamps():
    captured, _ = capture_time(999.95, "global_time", 1000.0, 7.0, camera_config(stamp_delay=0.02))
    assert captured == pytest.approx(6.93)


@pytest.mark.parametrize(
    ("name", "units", "said"),
    [("Intel RealSense D405", 0.0001, "close-ups"), ("D435", 0.00002, "beyond 1.3 m")],
)
def test_a_camera_whose_range_is_useless_is_refused(name, units, said):
    with pytest.raises(RefusedError, match=said):
        RealSense(SoftwareCamera(name=name, units=units).device, camera_config())


def test_an_overwritten_slot_is_not_read():
    software, shared = SoftwareCamera(), SharedFrames()
    camera = RealSense(software.device, camera_config())
    software.push(1)
    frame = camera.next_frame(1)
    notices = [shared.write(frame) for _ in range(SLOTS + 1)]
    assert shared.read(notices[0], "camera") is None
    assert np.array_equal(SharedFrames(shared.descriptor).read(notices[-1], "camera").image, frame.image)


def test_a_db3_recording_plays_in_a_loop_through_the_camera_process(tmp_path):
    software = SoftwareCamera()
    recorder = rs.recorder(str(tmp_path / "made.db3"), software.device)
    software.sensor.open(software.profile)
    software.sensor.start(rs.frame_queue(30))
    for number in range(1, 11):
        software.push(number)
        time.sleep(0.033)
    software.sensor.stop()
    software.sensor.close()
    del recorder
    with closing(
        CameraProcess(camera_config(source="recording", recording=tmp_path / "made.db3"), Path())
    ) as process:
        values = [int(process.next_frame().image[0, 0]) for _ in range(60)]
    assert set(values) <= set(range(4001, 4011))
    assert min(np.diff(values)) < 0


def test_the_real_bag_gives_its_exact_pixels_and_lens_as_fresh_frames(shared_data):
    folder = shared_data / "depth"
    with closing(
        CameraProcess(camera_config(source="recording", recording=folder / "d435_indoor_640x480.bag"), Path())
    ) as process:
        started = time.monotonic()
        frames = [process.next_frame() for _ in range(45)]
    expected = np.array(Image.open(folder / "d435_indoor_640x480.png"))
    assert any(np.array_equal(frame.image, expected) for frame in frames)
    assert frames[0].intrinsics.lens == pytest.approx((390.431, 390.431, 331.388, 242.187), abs=1e-3)
    assert frames[0].scale == 0.001
    assert started < frames[-2].time < frames[-1].time


def test_no_camera_or_a_bad_recording_is_said_plainly(tmp_path):
    if len(rs.context().query_devices()):
        pytest.skip("a camera is connected")
    (tmp_path / "junk.bag").write_text("junk")
    link = {"link": {"url": f"udpin:127.0.0.1:{free_port()}"}}
    cases = [
        ({}, 1, "no RealSense camera found"),
        ({"source": "recording", "recording": "junk.bag"}, 1, "not a RealSense recording"),
    ]
    for camera, status, message in [
        *cases,
        ({"source": "recording", "recording": "missing.bag"}, 2, "no such file"),
    ]:
        done = gmppid("run", "-c", write_config(tmp_path, link | {"camera": camera}))
        assert (done.returncode, message in done.stderr, "Traceback" in done.stderr) == (
            status,
            True,
            False,
        ), done.stderr
