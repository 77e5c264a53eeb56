import math

import numpy as np
import pytest

from gmppid.mapping.terrain import TerrainMap

X, Y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-8, 8, 0.4) + 0.1] * 2))
HERE = np.array([0.0, 0.0, 2.5])


def terrain_of(heights, known_free=lambda points: np.zeros(len(points), bool)):
    return TerrainMap().update(np.column_stack([X, Y, heights + 0 * X]), HERE, known_free)


@pytest.mark.parametrize("degrees", [0, 10, 25])
def test_a_bush_that_hides_the_ground_is_no_ground(degrees):
    bush = np.sqrt(np.maximum(1.2**2 - X**2 - Y**2, 0))
    terrain = terrain_of(math.tan(math.radians(degrees)) * X + bush)
    assert terrain.height_at(HERE) == pytest.approx(0, abs=0.1)


def test_a_false_reading_under_the_ground_is_no_ground():
    assert terrain_of(-3.0 * (np.hypot(X - 0.1, Y - 0.1) < 0.1)).height_at(HERE) == pytest.approx(0, abs=0.05)


def test_a_canopy_with_free_space_under_it_is_no_ground():
    assert terrain_of(8.0, lambda points: np.ones(len(points), bool)).height_at(HERE) is None


def test_far_from_what_it_has_seen_it_knows_no_height():
    assert terrain_of(0.0).height_at(np.array([20.0, 0, 0])) is None


@pytest.mark.parametrize(("guess", "height"), [(-9, -1.4), (-0.5, -0.5), (9, 0.1)])
def test_under_a_vehicle_at_rest_a_slope_that_it_sees_ahead_may_have_ended(guess, height):
    ahead = np.column_stack([X + 12, Y, 0.35 * (X + 8)])
    terrain = TerrainMap().update(ahead, HERE, lambda points: np.zeros(len(points), bool))
    assert terrain.height_at(HERE, guess) == pytest.approx(height, abs=0.15)


def seen(terrain_map, heights, shown, position=HERE):
    points = np.column_stack([X, Y, heights + 0 * X])[shown]
    return terrain_map.update(points, np.array(position), lambda points: np.zeros(len(points), bool))


def test_in_the_shadow_of_a_drop_it_knows_no_height_but_it_does_in_a_gap_in_level_ground():
    shown = (X < -1) | (X > 2.8)
    assert seen(TerrainMap(), 2.0 * (X < 0), shown).height_at(HERE) is None
    assert seen(TerrainMap(), 0.0, shown).height_at(HERE) == pytest.approx(0)


def test_ground_that_showed_from_near_outweighs_the_noise_that_showed_from_afar():
    terrain_map = TerrainMap()
    seen(terrain_map, -0.7, X < -0.8, position=(-11, 0, 7))
    assert seen(terrain_map, 0.0, X > 0).height_at(HERE) == pytest.approx(0, abs=0.2)
