"""What `doctor` makes of a bad cable, a Jetson without CUDA, and the service's user."""

import os
import pwd
import random
import re
import shutil
import sys
import tempfile
import termios
import threading
import tty
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from support.processes import write_config
from support.recording import recorded_packets

from gmppid import Config
from gmppid.camera.realsense import bus_of
from gmppid.daemon import warm_up
from gmppid.doctor import cable, computer, px4, service
from gmppid.doctor.camera import shared_usb

SERIAL = "serial:/dev/no-such-port:921600"
CLEAN = b"".join(packet for time, from_px4, packet in recorded_packets() if from_px4 and 5 < time < 6.5)
GARBLED = random.Random(0).randbytes(4000)


def with_starts_zeroed(stream, reception):
    return b"".join(bytes(96) + stream[at + 96 : at + reception] for at in range(0, len(stream), reception))


@pytest.mark.parametrize(
    ("received", "said", "remedy"),
    [
        (b"", "no bytes", "wiring"),
        (with_starts_zeroed(CLEAN, 110), "mostly zeros", "overlay"),
        (GARBLED, "wrong baud rate", "SER_TELx_BAUD"),
        (CLEAN, "from something else", "system_id"),
    ],
    ids=["silent", "zeroed", "garbled", "a stranger"],
)
def test_it_tells_a_dead_links_causes_apart(received, said, remedy):
    finding = cable.silence(SERIAL, received)
    assert (finding.status, said in finding.detail, remedy in finding.remedy) == ("fail", True, True)


def test_it_names_the_overlay_when_only_some_packets_are_zeroed():
    stream = with_starts_zeroed(CLEAN, 600)
    assert cable.noise(stream, len(stream) // 4).remedy == cable.OVERLAY
    assert (cable.noise(CLEAN, 0).status, cable.is_zeroed(CLEAN)) == ("ok", False)


@contextmanager
def px4_speaking_at(rate):
    """A terminal on which the bytes make sense at that rate alone; at a faster one they are zeros."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    over = threading.Event()

    def speak():
        while not over.wait(0.02):
            with suppress(BlockingIOError):
                os.write(ours, CLEAN[:1000] if termios.tcgetattr(theirs)[4] == rate else bytes(100))

    thread = threading.Thread(target=speak)
    thread.start()
    try:
        yield os.ttyname(theirs)
    finally:
        over.set()
        thread.join()
        os.close(ours)
        os.close(theirs)


def test_it_finds_the_baud_rate_that_px4_speaks_at():
    with px4_speaking_at(termios.B57600) as port:
        (finding,) = px4.checks(Config.from_dict({"link": {"url": f"serial:{port}:921600"}}))
    assert finding.detail.endswith("the wrong baud rate; PX4 speaks at 57600")


@pytest.mark.parametrize(
    ("name", "status"),
    [("v1.15.2", "ok"), ("v1.17.0-rc", "ok"), ("v1.14.4", "warn"), ("v1.18.0-dev", "warn")],
)
def test_it_says_when_px4s_version_is_untested(name, status):
    finding = px4.version(name)
    assert (finding.status, name in finding.detail) == (status, True)
    assert ("untested" in finding.detail) == (status == "warn")


def backend_findings(backend="auto"):
    found = computer.backend(Config.from_dict({"controller": {"backend": backend}}))
    return {finding.name: finding for finding in found}


def test_a_jetson_whose_cuda_does_not_work_is_told_how_to_mend_it(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setattr(computer, "JETSON_MARK", tmp_path / "absent")
    assert "GPU" not in backend_findings()
    monkeypatch.setattr(computer, "JETSON_MARK", tmp_path)
    found = backend_findings()
    assert (found["GPU"].status, "nvidia-jetpack" in found["GPU"].remedy) == ("warn", True)
    assert "CuPy is not installed" in found["cpu back end"].detail
    assert "GPU" not in backend_findings("cpu")


def test_a_jetson_that_does_better_on_its_cpu_passes(monkeypatch, tmp_path, host_cupy):
    monkeypatch.setattr(computer, "JETSON_MARK", tmp_path)
    monkeypatch.setattr(warm_up, "paced_solve_times", lambda backend, _: [1 + (backend.name == "cuda")])
    found = backend_findings()
    assert (list(found), found["cpu back end"].status) == (["cpu back end", "cpu step time"], "ok")


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
def test_under_sudo_it_checks_with_the_services_rights():
    folder = Path(tempfile.mkdtemp())
    try:
        folder.chmod(0o755)
        (folder / "port").touch(0o600)
        settings = {"link": {"url": f"serial:{folder}/port:921600"}, "camera": {"source": "none"}}
        file = write_config(folder, settings | {"log_dir": "/var/lib/gmppid"})
        config = Config.load(file)
        assert computer.permissions(config)[0][:2] == ("serial permission", "ok")
        found = {one.name: one for one in service.examine_as(pwd.getpwnam("nobody"), config, file)}
    finally:
        shutil.rmtree(folder)
    if re.search("Permission denied|No module named|libpython", found["user"].detail):
        pytest.skip(f"this Python is root's alone: {found['user'].detail}")
    assert [found[name].status for name in ("serial permission", "log_dir")] == ["fail", "ok"]
    assert "dialout nobody" in found["serial permission"].remedy


@pytest.mark.parametrize(("fps", "verdict"), [(30, "ok"), (90, "fail")])
def test_cameras_that_share_too_little_usb_are_named(fps, verdict):
    mode = {"width": 848, "fps": fps}
    further = [mode | {"name": name, "serial": name} for name in ("left", "right", "rear")]
    sensors = Config.from_dict({"camera": mode | {"serial": "1"}, "sensors": further}).depth_sensors
    ports = ["/sys/devices/platform/usb2/2-1/2-1.1/video4linux/video0", "2-1.2-7", "2-3-9", "4-1-2"]
    facts = {name: {"usb": "3.2"} | bus_of(port) for name, port in zip(sensors, ports)}
    (finding,) = shared_usb(sensors, facts)
    assert (finding.name, finding.status, "camera, left, right need" in finding.detail) == (
        "USB bus 2",
        verdict,
        True,
    )
