"""The camera model: its pose, what it has in view, and when its frames come."""

import math

import numpy as np
import pytest

from gmppid import Config, State
from gmppid.camera.model import CameraModel, ViewReserve
from gmppid.geometry import turn
from gmppid.trajectory.moves import MotionLimits

NO_RESERVE = ViewReserve(top=0.0, bottom=0.0, steepest=math.radians(89))


def model(**mount):
    return CameraModel.of(Config.from_dict({"camera": mount}).camera)


def test_the_pose_follows_the_mount_and_the_vehicle():
    facing_north = State(0.0, (1, 2, 3), attitude=turn(0, 0, math.pi / 2))
    pose = model(position=[0.2, 0, 0.1], yaw_deg=90, tilt_deg=30).pose(facing_north)
    assert pose.position == pytest.approx([1, 2.2, 3.1])
    assert pose.rotation[:, 2] == pytest.approx([-math.sqrt(3) / 2, 0, 0.5])


def test_at_the_yaw_to_see_a_bearing_the_optical_axis_lies_along_it():
    camera, bearing = model(yaw_deg=-70, tilt_deg=10), 0.4
    yaw = camera.yaw_to_see(bearing)
    axis = camera.pose(State(0.0, (0, 0, 0), attitude=turn(0, 0, yaw))).rotation[:, 2]
    assert math.atan2(axis[1], axis[0]) == pytest.approx(bearing)
    assert camera.bearing(yaw) == pytest.approx(bearing)


def test_the_visible_slopes_are_those_of_the_top_and_bottom_rays():
    camera = model(tilt_deg=12).with_lens(math.atan(0.5))
    rotation = camera.pose(State(0.0, (0, 0, 0))).rotation
    top, bottom = rotation @ [0, -0.5, 1], rotation @ [0, 0.5, 1]
    assert camera.visible_slopes(NO_RESERVE)[:2] == pytest.approx((top[2] / top[0], -bottom[2] / bottom[0]))


@pytest.mark.parametrize(("tilt", "climb", "descent"), [(0, 20, 26), (23, 43, 3), (40, 45, 0), (-30, 0, 45)])
def test_a_reserve_narrows_the_slopes(tilt, climb, descent):
    reserve = ViewReserve(*np.radians([9, 3, 45]))
    slopes = model(tilt_deg=tilt).visible_slopes(reserve)
    assert np.degrees(np.arctan(slopes[:2])) == pytest.approx([climb, descent])


def test_moves_that_may_be_blind_keep_within_24_degrees_of_the_optical_axis():
    slopes = MotionLimits.of(Config.from_dict({"camera": {"tilt_deg": 10}}), blind=True).slopes
    assert np.degrees(np.arctan(slopes[:2])) == pytest.approx([34, 14])


def test_a_camera_that_looks_straight_down_does_not_look_sideways():
    assert model(tilt_deg=-60).looks_sideways
    assert not model(tilt_deg=-90).looks_sideways


def test_frames_are_due_a_period_apart_after_the_latency():
    assert model(latency=0.05, fps=20).frames_due(2) == pytest.approx(0.15)
