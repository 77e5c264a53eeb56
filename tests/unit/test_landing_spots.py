import math

import numpy as np
import pytest

from gmppid.mapping.landing_spots import Area, Needs, Verdict, survey

NEEDS, AREA = Needs(radius=0.25, clearance=0.55, headroom=1.5), Area((0.0, 0.0), 4.0, 5.0, 10.0)
X, Y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-7, 7, 0.2) + 0.05] * 2))


def points(z=0.0, age=0.0, where=True):
    return np.column_stack(np.broadcast_arrays(X, Y, z, age))[np.broadcast_to(where, X.shape)]


def surveyed(*layers):
    return survey(np.vstack(layers), AREA, NEEDS)


@pytest.mark.parametrize(("degrees", "good"), [(0, True), (10, True), (16, False), (25, False)])
def test_a_slope_must_be_gentle(degrees, good):
    rough = np.random.default_rng(0).normal(0, 0.02, X.shape)
    assert bool(surveyed(points(math.tan(math.radians(degrees)) * X + rough)).spots) == good


def test_it_keeps_off_the_edge_of_what_it_has_seen():
    assert min(x for x, _, _ in surveyed(points(where=X > -0.5)).spots) >= 0.4


def test_it_would_rather_not_straddle_a_kerb():
    assert abs(surveyed(points(0.16 * (X > 0))).spots[0][0]) >= 0.4


def test_a_pallet_is_no_ground():
    x, y, z = surveyed(points(0.35 * (np.maximum(np.abs(X), np.abs(Y)) < 0.7))).spots[0]
    assert (max(abs(x), abs(y)) > 1.1, z) == (True, 0)


def test_a_drop_counts_though_it_was_seen_long_ago():
    found = surveyed(points(where=X > -1.2), points(-3.0, age=60, where=X <= -1.2))
    assert (found.verdict, found.spots[0][0] > 0.5) == (Verdict.DROP, True)


def test_ground_from_before_the_height_drifted_is_not_taken_for_the_ground():
    found = surveyed(points(), points(-0.45, age=8))
    assert (found.verdict, found.spots[0]) == (Verdict.GOOD, (0, 0, 0))


def test_a_corridor_has_a_spot_though_nothing_shows_behind_its_walls_and_they_are_no_ground():
    walls = [points(z, where=np.abs(np.abs(Y) - 0.8) < 0.1) for z in np.arange(0.2, 2, 0.2)]
    assert surveyed(points(where=np.abs(Y) < 0.8), *walls).spots[0] == (0, 0, 0)
    assert surveyed(*walls[3:]).ground is None


def test_a_ceiling_is_no_ground():
    assert surveyed(points(6.0)) == (Verdict.UNSEEN, [], None)


def test_points_at_the_far_ends_of_the_maps_voxels_leave_no_gap():
    lattice = np.arange(-6.2, 6.3, 0.4)
    x, y = (
        axis.ravel() for axis in np.meshgrid(np.where(np.isclose(lattice, -0.2), -0.05, lattice), lattice)
    )
    assert surveyed(np.column_stack([x, y, 0 * x, 0 * x])).verdict == Verdict.GOOD


def test_a_low_box_is_no_ground_though_the_ground_at_its_foot_is_from_before_the_height_drifted():
    off = np.maximum(np.abs(X), np.abs(Y))
    found = surveyed(points(np.where(off < 0.7, 0.33, np.where(off < 1.1, 0.3, 0.0))))
    assert {z for _, _, z in found.spots} == {0}
