"""The heading planner alone."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from gmppid import Config
from gmppid.camera.coverage import Coverage
from gmppid.navigation.heading import HeadingPlanner


def plan(speed, off_yaw, look=math.nan):
    points = np.array([[0, 0, 0, 0, speed, 0, 0]] * 3, float)
    return SimpleNamespace(look=look, off_yaw=off_yaw, points=points, path_speed=4.0, off_path=0.0)


@pytest.mark.parametrize(("speed", "off_yaw", "ends"), [(3, 1.0, True), (1, 1.0, False), (3, 0.5, False)])
def test_a_look_ends_early_only_if_the_plan_runs_briskly_out_of_view(speed, off_yaw, ends):
    heading = HeadingPlanner(Config())
    heading.update(plan(speed, off_yaw, look=-0.1), 0.01, Coverage.of(Config()))
    for _ in range(30):
        heading.update(plan(speed, off_yaw), 0.01, Coverage.of(Config()))
    assert heading.looking
    assert (heading.offset > 0) == ends
