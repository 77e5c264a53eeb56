"""A wrong camera mount: `status` notices it, and the report finds the right one."""

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support.logged_flight import closed, past_a_tree, recording, shadow_flight_under_a_wrong_mount
from support.rigs import status

from gmppid import Config, DepthFrame, Intrinsics, State
from gmppid.analysis.report import make_report
from gmppid.camera.tilt_check import TiltCheck


@pytest.mark.parametrize(
    ("mount", "slope"),
    [
        ({"tilt_deg": 18, "yaw_deg": -4, "roll_deg": 3, "latency": 0.065}, 0),
        pytest.param(
            {"tilt_deg": 0, "yaw_deg": 90, "roll_deg": 170, "latency": 0.03}, 3, marks=pytest.mark.slow
        ),
    ],
)
def test_a_shadow_flight_finds_the_true_mount_and_latency(tmp_path, mount, slope):
    rig = shadow_flight_under_a_wrong_mount(tmp_path, mount, slope=slope, seconds=20)
    camera = Config.from_dict(yaml.safe_load(make_report(closed(rig))[1]["yaml"])).camera
    assert camera.model_fields_set == mount.keys()
    for name, true in mount.items():
        assert getattr(camera, name) == pytest.approx(true, abs=0.01 if name == "latency" else 1.5)
    if mount["roll_deg"] < 90:
        (warning,) = status(rig)["warnings"]
        assert any(f"tilt is {degrees} degrees" in warning for degrees in (17, 18, 19))


def test_a_right_mount_draws_no_warning_and_a_straight_flight_fits_nothing_wrongly(tmp_path):
    rig = past_a_tree(recording(tmp_path))
    assert status(rig)["warnings"] == []
    mount = make_report(closed(rig))[1]["mount"]
    for name, true in {"tilt_deg": 18, "yaw_deg": 0, "roll_deg": 0}.items():
        assert mount[name] is None or mount[name] == pytest.approx(true, abs=1.5)


def test_a_hover_fits_no_mount(tmp_path):
    rig = recording(tmp_path, camera={"tilt_deg": 0})
    rig.engage((0, 0, 2))
    rig.run(5)
    summary = make_report(closed(rig))[1]
    assert set(summary["mount"].values()) == {None}
    assert "camera" not in yaml.safe_load(summary["yaml"])


@given(
    seed=st.integers(0, 1000),
    spread=st.sampled_from([0, 3, 3000]),
    depth=st.integers(0, 65535),
    tilt=st.sampled_from([-90, 0, 90]),
    shape=st.sampled_from([(2, 2), (2, 900), (48, 64), (480, 848)]),
    height=st.floats(-5, 50),
)
def test_no_frame_upsets_the_check_of_the_tilt(seed, spread, depth, tilt, shape, height):
    image = np.clip(np.random.default_rng(seed).normal(depth, spread, shape), 0, 65535).astype(np.uint16)
    check = TiltCheck(Config.from_dict({"camera": {"tilt_deg": tilt}}).camera)
    frame = DepthFrame(0.0, image, 0.001, Intrinsics(390, 390, shape[1] / 2, shape[0] / 2))
    for time in range(4):
        check.update(frame, State(time, (0, 0, height)), height)
    assert check.warning is None or "nan" not in check.warning
