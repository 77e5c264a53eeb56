"""Each of the map's rules for a camera that errs. Every test fails with its rule taken out."""

import numpy as np
import pytest
from support.watcher import Watcher

from gmppid import State
from gmppid.sim.closed_loop import FRAME_PERIOD
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.scene import Scene

HIGH = 40.0  # m, from where no ground is in range
FOCAL = 390  # px


def camera_at(z=HIGH, **camera):
    return Watcher(z, movers=False, position=(0, 0, 0), **camera)


def pole(x, y=0.0, radius=0.1):
    return Scene.of([x, y, 0, x, y, 99, radius])


def wall(x):
    return Scene.of(boxes=[x, -50, 0, x + 1, 50, 99])


def square(row, column, side=8):
    return np.s_[row : row + side, column : column + side]


def test_the_blind_band_at_a_stereo_images_left_frees_nothing():
    watcher = camera_at().look(wall(3), paint=[(np.s_[:, :56], 0)])
    assert watcher.free(11, y=11 * (320 - 40) / FOCAL) == [False]


def test_a_narrow_gap_that_runs_out_of_the_image_is_still_a_hole():
    assert camera_at().look(wall(3), paint=[(np.s_[:, 296:320], 0)]).free(7, y=0.2) == [False]
    assert camera_at().look(wall(3), paint=[(np.s_[:, 240:400], 0)]).free(7, y=0.2) == [True]


def test_a_blend_just_behind_an_edge_is_dropped_however_often_it_shows():
    blend = [(square(240, 336), 5)]
    assert camera_at().look(paint=blend).clearance(5, -0.25) < 0.2
    assert camera_at().look(pole(3, radius=0.12), paint=blend).clearance(5, -0.25) > 1


def test_a_tiny_near_patch_is_dropped_however_often_it_shows():
    assert camera_at().look(paint=[(square(232, 312, 16), 1.5)]).clearance(1.5) == np.inf


def test_in_cluttered_air_no_small_near_patch_is_believed():
    random, patch = np.random.default_rng(0), (square(216, 296, 48), 2.0)

    def specks():
        return [(square(*random.integers((0, 0), (480, 640))), random.uniform(0.3, 1.5)) for _ in range(100)]

    assert camera_at().look(paint=[patch]).clearance(2) < 0.2
    watcher = camera_at().look(paint=specks).look(paint=lambda: [*specks(), patch])
    assert (watcher.controller.snapshot.cluttered, watcher.clearance(2) > 0.3) == (True, True)


@pytest.mark.parametrize(("row", "cluttered"), [(240, True), (16, False)])
def test_scraps_along_the_images_border_are_no_clutter(row, cluttered):
    scraps = [(square(row, column), 1 + index % 3) for index, column in enumerate(range(104, 536, 24))]
    assert camera_at().look(seconds=0.33, paint=scraps).controller.snapshot.cluttered == cluttered


@pytest.mark.parametrize(("column", "cluttered"), [(400, True), (336, False)])
def test_blends_along_an_edge_are_no_clutter(column, cluttered):
    blends = [
        (square(row, column), 1.5 * 1.35 ** (index % 4)) for index, row in enumerate(range(80, 400, 16))
    ]
    painted = [(np.s_[:, 304:336], 1.0), *blends]
    assert camera_at().look(seconds=0.33, paint=painted).controller.snapshot.cluttered == cluttered


def test_what_is_too_near_to_read_is_not_erased_by_a_falsely_far_reading():
    watcher = camera_at().look(pole(2)).look(wall(6), seconds=0.2, x=1.65)
    assert watcher.clearance(1.9) < 0.1


def test_a_point_is_replaced_by_a_reading_from_nearer():
    watcher = camera_at().look(wall(9.7)).look(wall(10), x=6)
    assert watcher.clearance(9.7) > 0.25


def test_what_showed_only_briefly_against_the_sky_fades_but_not_in_a_wholly_blank_frame():
    ball, landmark = Scene.of(spheres=[[5, 0, HIGH, 0.3]]), pole(6, 3)
    assert camera_at().look(ball).look(landmark, seconds=0.67).clearance(4.7) > 1
    assert camera_at().look(ball).look(seconds=0.67).clearance(4.7) < 0.2


def test_an_outline_is_given_a_far_side():
    assert camera_at().look(Scene.of(boxes=[3, -0.5, 0, 3.01, 0.5, 99])).clearance(3.3, 0.5) < 0.2


@pytest.mark.parametrize("edge", [-0.33, -0.38, -0.57])
def test_a_near_outline_is_kept_finely(edge):
    watcher = camera_at().look(Scene.of(boxes=[2, edge, 0, 2.01, 1, 99]))
    assert max(watcher.clearance(2, edge, dz) for dz in np.linspace(-0.5, 0.5, 21)) < 0.1


def test_what_the_images_lower_edge_cuts_off_reaches_down_past_the_vehicle():
    assert camera_at(tilt_deg=40).look(pole(6, radius=0.3)).clearance(5.7, dz=-0.8) < 0.3


def test_ground_that_lies_lower_than_home_is_not_missing():
    assert camera_at(2).look(seconds=0.17, ground=-5).controller.known_free([(6, 0, 0.4)])[0]


def test_down_in_the_grass_a_blank_frame_is_no_blindness():
    assert camera_at(1.0).look(wall(3)).look(paint=[(np.s_[:], 0)]).controller.snapshot.blind
    assert not camera_at(0.2).look(wall(3)).look(paint=[(np.s_[:], 0)]).controller.snapshot.blind


def before_plain(box):
    watcher = Watcher()
    bare = render(Scene(), watcher.config.camera, State(0, (0, 0, 2))).image
    return watcher.look(Scene.of(boxes=box), spoil=lambda image: np.where(image == bare, image, np.uint16(0)))


def test_a_bearing_that_grazes_a_plain_walls_edge_does_not_see_past_it():
    assert before_plain([6, 0.35, 0, 7, 9, 30]).free(11, y=0.6, dz=0.2) == [False]


def test_a_plain_wall_alongside_is_given_its_margin():
    assert before_plain([0, 1.5, 0, 30, 2, 30]).free(3, 5, y=1, dz=0.2) == [False, False]


def test_a_far_patch_is_believed_only_if_most_of_it_was_there_before():
    corner, whole = [(square(224, 304), 5)], [(square(224, 304, 48), 5)]
    watcher = camera_at().look(pole(6, 3), paint=corner).look(pole(6, 3), FRAME_PERIOD, paint=whole)
    assert watcher.clearance(5, -0.35, -0.35) > 0.3
    assert watcher.look(pole(6, 3), FRAME_PERIOD, paint=whole).clearance(5, -0.35, -0.35) < 0.2


@pytest.mark.parametrize(("shown_for", "stays"), [(2 * FRAME_PERIOD, False), (0.3, True)])
def test_a_contradicted_point_leaves_the_view_only_if_it_was_confirmed(shown_for, stays):
    watcher = (
        camera_at().look(wall(9), shown_for, paint=[(square(160, 240, 160), 4)]).look(wall(9), FRAME_PERIOD)
    )
    assert (watcher.look(pole(3, 6), heading=1.2).clearance(4) < 0.2) == stays


def test_a_ceiling_that_was_seen_from_both_ends_is_evenly_covered():
    roof, watcher = Scene.of(boxes=[-20, -20, 3, 20, 20, 3.2]), camera_at(1.5, tilt_deg=15)
    watcher.look(roof, x=-3.3, heading=0.5).look(roof, x=3.1, heading=3.6).look(roof, x=0.1, heading=1.6)
    on_it = np.array([(x, y, 3) for x in np.arange(-3, 3, 0.05) for y in np.arange(-3, 3, 0.05)])
    shown = on_it[watcher.controller.snapshot.known_free(on_it - (0, 0, 0.05))]
    assert (watcher.controller.clearance(shown) > 0.3).mean() < 0.01


def test_a_low_box_that_is_put_on_mapped_ground_takes_its_place():
    watcher = camera_at(z=1.6, tilt_deg=-30).look(ground=0.04)
    watcher.look(Scene.of(boxes=[1.6, -0.8, 0, 3.4, 0.8, 0.25]), ground=0.04, seconds=0.2)
    x, y, z, _ = watcher.controller.integrator.measured_points().T
    assert z[(np.abs(x - 2.6) < 0.5) & (np.abs(y) < 0.5)] == pytest.approx(0.29, abs=0.05)
