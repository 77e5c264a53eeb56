"""What a pixel proves to be free, what is only presumed, and what later frames take back."""

from dataclasses import replace

import numpy as np
import pytest
from support.watcher import Watcher

from gmppid import InputError, State
from gmppid.bench.recordings import run, score
from gmppid.depth import TOO_FAR
from gmppid.flightlog.messages import preview_of
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.scene import Scene

WALL = Scene.of(boxes=[4, -20, 0, 4.2, 20, 60])
MIDDLE = np.s_[80:160, 110:210]


def camera_at(z=2.0):
    return Watcher(z, width=320, height=240)


def test_a_hole_in_a_wall_is_the_wall_but_a_far_reading_is_a_window():
    assert camera_at().look(WALL, paint=[(MIDDLE, 0)]).free(3, 5, 9) == [True, False, False]
    assert camera_at().look(WALL, paint=[(MIDDLE, np.inf)]).free(3, 5, 9) == [True, True, True]


def test_far_readings_prove_what_zeros_cannot():
    everywhere = np.s_[:]
    assert camera_at().look(Scene(), paint=[(everywhere, np.inf)]).free(1, 9) == [True, True]
    covered = camera_at().look(Scene(), paint=[(everywhere, 0)])
    assert (covered.free(1, 9), covered.controller.snapshot.blind) == ([False, False], True)


def test_a_reading_that_is_too_near_frees_nothing():
    assert camera_at().look(Scene(), paint=[(MIDDLE, 0.1)]).free(3, 9) == [False, False]


def test_a_surface_takes_back_what_was_presumed_behind_it():
    watcher = camera_at(30).look(Scene())
    assert watcher.free(3, 5, 9) == [True, True, True]
    assert watcher.look(WALL).free(3, 5, 9) == [True, False, False]


def test_what_was_proved_is_taken_back_only_inside_the_surface():
    watcher = camera_at(30).look(Scene(), paint=[(np.s_[:], np.inf)])
    assert watcher.look(WALL).free(3, 4.7, 9) == [True, False, True]


def test_high_up_it_is_blind_when_what_it_saw_vanishes():
    watcher = camera_at(30).look(WALL).look(Scene())
    assert (watcher.controller.snapshot.blind, watcher.free(9)) == (True, [False])
    assert not watcher.look(WALL).controller.snapshot.blind


def test_over_water_only_the_near_space_at_its_own_height_is_free():
    shore = Scene.of(boxes=[9, 4, 0, 10, 8, 9])  # something to see, so that it is not blind
    watcher = camera_at(1.0).look(shore, paint=[(np.s_[125:], 0)])
    assert (watcher.free(1, 3), watcher.free(1.2, dz=-0.5)) == ([True, False], [False])


def test_the_logs_preview_keeps_far_apart_from_blank():
    frame = render(Scene(), camera_at().config.camera, State(0, (0, 0, 30)))
    image = np.zeros((480, 640), np.uint16)
    image[:, 320:] = TOO_FAR
    assert preview_of(replace(frame, image=image)).image[0, [0, -1]].tolist() == [0, TOO_FAR]


@pytest.mark.parametrize("name", ["d415_outdoor_path", "d415_white_corridor", "d435_lab_cart", "tum_fr1_rpy"])
def test_real_recordings(shared_data, name):
    result = score(shared_data / "recordings" / f"{name}.npz")
    assert result["hidden_held_free"] < 0.01
    assert result["free_known"] > 0.08
    assert (result["tracks"], result["tilt_warning"]) == (0, 0)


def test_a_folder_without_a_sound_recording_is_an_error(tmp_path):
    with pytest.raises(InputError, match=r"holds no \.npz"):
        run(tmp_path)
    np.savez(tmp_path / "other.npz", points=[1])
    with pytest.raises(InputError, match=r"other\.npz: not a recording"):
        score(tmp_path / "other.npz")
