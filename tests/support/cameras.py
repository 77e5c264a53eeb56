"""Cameras that fail as real ones do, for a lockstep rig."""

from dataclasses import replace

import numpy as np

from gmppid import Config
from gmppid.sim.conditions import Conditions
from gmppid.sim.depth.render import render
from gmppid.sim.lockstep import Lockstep
from gmppid.sim.scenes.scene import Scene


def stereo_rig(scene, seed=0, controller=None, **camera):
    settings = {"source": "synthetic", "width": 320, "height": 240} | camera
    config = Config.from_dict({"camera": settings, "controller": {"backend": "cpu"} | (controller or {})})
    return Lockstep(config, scene, seed, conditions=Conditions(["stereo"], seed))


def blank_where(rig, blank):
    """From now on, the pixels that `blank(true metres, state)` marks have no reading."""
    capture, camera = rig.camera.capture, rig.config.camera

    def failing(scene, state):
        frame, truth = capture(scene, state), render(scene, camera, state).image / 1000
        return replace(frame, image=np.where(blank(truth, state), np.uint16(0), frame.image))

    rig.camera.capture = failing


def shows_ground(rig, truth, state):
    return truth == render(Scene(), rig.config.camera, state).image / 1000


def cover_lens(rig):
    blank_where(rig, lambda truth, state: True)


def make_obstacles_plain(rig, within=2.0):
    blank_where(rig, lambda truth, state: (truth > within) & ~shows_ground(rig, truth, state))


def end_depth_at(rig, metres):
    blank_where(rig, lambda truth, state: (truth > metres) | (truth == 0))


def flood(rig):
    blank_where(rig, lambda truth, state: shows_ground(rig, truth, state))


def add_false_patch(rig, row, column, side=24, metres=1.5, seconds=1.0):
    capture, until = rig.camera.capture, rig.now + seconds

    def patched(scene, state):
        frame = capture(scene, state)
        if rig.now < until:
            frame.image[row : row + side, column : column + side] = metres * 1000
        return frame

    rig.camera.capture = patched


def add_specks(rig, seed, count=100):
    """Each is 4 to 12 px across, at 0.3 to 2 m, and lasts one frame."""
    random, capture = np.random.default_rng(seed), rig.camera.capture

    def speckled(scene, state):
        frame = capture(scene, state)
        specks = random.integers((0, 0, 4, 300), (*frame.image.shape, 13, 2000), (count, 4))
        for row, column, side, millimetres in specks:
            frame.image[row : row + side, column : column + side] = millimetres
        return frame

    rig.camera.capture = speckled
