"""Each of the map's rules for a camera that errs. Every test fails with its rule taken out."""

import numpy as np
import pytest

from gmppid import Config, Controller, State
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.scene import Scene

HIGH = 40.0  # m, from where no ground is in range
FOCAL = 390  # px


class Watcher:
    def __init__(self, height=HIGH, **camera):
        settings = {"source": "synthetic", "position": (0, 0, 0)} | camera
        self.config = Config.from_dict(
            {"camera": settings, "controller": {"backend": "cpu", "movers": False}}
        )
        self.controller, self.height, self.time = Controller(self.config), height, 0.0

    def look(self, scene=None, frames=3, x=0.0, paint=(), ground=0.0):
        """`paint` has pairs of pixels and the metres that they read."""
        for _ in range(frames):
            self.time += 1 / 30
            frame = render(
                scene or Scene(), self.config.camera, State(self.time, (x, 0, self.height - ground))
            )
            for where, metres in paint() if callable(paint) else paint:
                frame.image[where] = metres * 1000
            self.controller.observe(frame, State(self.time, (x, 0, self.height)))
        return self

    def clearance(self, x, y=0.0, dz=0.0):
        return self.controller.clearance([(x, y, self.height + dz)])[0]

    def free(self, x, y=0.0):
        return self.controller.known_free([(x, y, self.height)])[0]


def pole(x, y=0.0, radius=0.1):
    return Scene.of([x, y, 0, x, y, 99, radius])


def wall(x):
    return Scene.of(boxes=[x, -50, 0, x + 1, 50, 99])


def square(row, column, side=8):
    return np.s_[row : row + side, column : column + side]


def test_the_blind_band_at_a_stereo_images_left_frees_nothing():
    watcher = Watcher().look(wall(3), paint=[(np.s_[:, :56], 0)])
    assert not watcher.free(11, 11 * (320 - 40) / FOCAL)


def test_a_narrow_gap_that_runs_out_of_the_image_is_still_a_hole():
    assert not Watcher().look(wall(3), paint=[(np.s_[:, 296:320], 0)]).free(7, 0.2)
    assert Watcher().look(wall(3), paint=[(np.s_[:, 240:400], 0)]).free(7, 0.2)


def test_a_blend_just_behind_an_edge_is_dropped_however_often_it_shows():
    blend = [(square(240, 336), 5)]
    assert Watcher().look(paint=blend).clearance(5, -0.25) < 0.2
    assert Watcher().look(pole(3, radius=0.12), paint=blend).clearance(5, -0.25) > 1


def test_a_tiny_near_patch_is_dropped_however_often_it_shows():
    assert Watcher().look(paint=[(square(232, 312, 16), 1.5)]).clearance(1.5) == np.inf


def test_in_cluttered_air_no_small_near_patch_is_believed():
    random, patch = np.random.default_rng(0), (square(216, 296, 48), 2.0)

    def specks():
        return [(square(*random.integers((0, 0), (480, 640))), random.uniform(0.3, 1.5)) for _ in range(100)]

    assert Watcher().look(paint=[patch]).clearance(2) < 0.2
    watcher = Watcher().look(paint=specks).look(paint=lambda: [*specks(), patch])
    assert (watcher.controller.snapshot.cluttered, watcher.clearance(2) > 0.3) == (True, True)


@pytest.mark.parametrize(("row", "cluttered"), [(240, True), (16, False)])
def test_scraps_along_the_images_border_are_no_clutter(row, cluttered):
    scraps = [(square(row, column), 1 + index % 3) for index, column in enumerate(range(104, 536, 24))]
    assert Watcher().look(frames=10, paint=scraps).controller.snapshot.cluttered == cluttered


@pytest.mark.parametrize(("column", "cluttered"), [(400, True), (336, False)])
def test_blends_along_an_edge_are_no_clutter(column, cluttered):
    blends = [
        (square(row, column), 1.5 * 1.35 ** (index % 4)) for index, row in enumerate(range(80, 400, 16))
    ]
    painted = [(np.s_[:, 304:336], 1.0), *blends]
    assert Watcher().look(frames=10, paint=painted).controller.snapshot.cluttered == cluttered


def test_what_is_too_near_to_read_is_not_erased_by_a_falsely_far_reading():
    watcher = Watcher().look(pole(2)).look(wall(6), frames=6, x=1.65)
    assert watcher.clearance(1.9) < 0.1


def test_a_point_is_replaced_by_a_reading_from_nearer():
    watcher = Watcher().look(wall(9.7)).look(wall(10), x=6)
    assert watcher.clearance(9.7) > 0.25


def test_what_showed_only_briefly_against_the_sky_fades_but_not_in_a_wholly_blank_frame():
    ball, landmark = Scene.of(spheres=[[5, 0, HIGH, 0.3]]), pole(6, 3)
    assert Watcher().look(ball).look(landmark, frames=20).clearance(4.7) > 1
    assert Watcher().look(ball).look(frames=20).clearance(4.7) < 0.2


def test_an_outline_is_given_a_far_side():
    assert Watcher().look(Scene.of(boxes=[3, -0.5, 0, 3.01, 0.5, 99])).clearance(3.3, 0.5) < 0.2


@pytest.mark.parametrize("edge", [-0.33, -0.38, -0.57])
def test_a_near_outline_is_kept_finely(edge):
    watcher = Watcher().look(Scene.of(boxes=[2, edge, 0, 2.01, 1, 99]))
    assert max(watcher.clearance(2, edge, dz) for dz in np.linspace(-0.5, 0.5, 21)) < 0.1


def test_what_the_images_lower_edge_cuts_off_reaches_down_past_the_vehicle():
    assert Watcher(tilt_deg=40).look(pole(6, radius=0.3)).clearance(5.7, dz=-0.8) < 0.3


def test_ground_that_lies_lower_than_home_is_not_missing():
    assert Watcher(height=2).look(frames=5, ground=-5).controller.known_free([(6, 0, 0.4)])[0]


def test_down_in_the_grass_a_blank_frame_is_no_blindness():
    assert Watcher(height=1.0).look(wall(3)).look(paint=[(np.s_[:], 0)]).controller.snapshot.blind
    assert not Watcher(height=0.2).look(wall(3)).look(paint=[(np.s_[:], 0)]).controller.snapshot.blind
