"""A wrong camera mount: `status` notices it, and the report finds the right one."""

import pytest
import yaml
from support.logged_flight import closed, past_a_tree, recording, shadow_flight_under_a_wrong_mount
from support.rigs import status

from gmppid import Config
from gmppid.flightlog.report import make_report


@pytest.mark.parametrize(
    ("mount", "slope"),
    [
        ({"tilt_deg": 18, "yaw_deg": -4, "roll_deg": 3, "latency": 0.065}, 0),
        ({"tilt_deg": 0, "yaw_deg": 90, "roll_deg": 170, "latency": 0.03}, 3),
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
