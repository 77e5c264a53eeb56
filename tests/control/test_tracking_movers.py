"""What the map makes of things that move, and of things that only seem to."""

import math

import numpy as np
import pytest

from gmppid import Config, Controller, State
from gmppid.geometry import GRAVITY, turn
from gmppid.sim.closed_loop import FRAME_PERIOD
from gmppid.sim.conditions import Conditions
from gmppid.sim.scenes.movers import Movers
from gmppid.sim.scenes.scene import Scene
from gmppid.sim.scenes.static import static_scene

HOVER = (0, 0, 2)


def walker(place_at):
    return Movers(np.array([0.3]), np.array([1.8]), lambda times: np.array([[place_at(t)] for t in times]))


def crossing(time):
    return 5, -3 + 1.2 * time, 0


class Watcher:
    def __init__(self, movers=None, scene=None, conditions=("stereo",), tracks=True, **camera):
        camera = {"source": "synthetic"} | camera
        settings = {"camera": camera, "controller": {"backend": "cpu", "movers": tracks}}
        config, conditions = Config.from_dict(settings), Conditions(conditions, 0)
        self.controller, self.time, self.ids = Controller(config), 0.0, set()
        self._capture, self._told = (
            conditions.camera(config.camera),
            conditions.estimate or (lambda true: true),
        )
        self._movers, self._scene = movers, scene or Scene()

    def watch(self, until, state_at=lambda time: State(time, HOVER)):
        while self.time < until:
            self.time += FRAME_PERIOD
            state = state_at(self.time)
            scene = self._scene.among(self._movers, self.time) if self._movers else self._scene
            self.controller.observe(self._capture(scene, state), self._told(state))
            self.ids |= {mover.id for mover in self.controller.movers}
        return self.controller.movers

    def points_above_ground(self):
        points = self.controller.mapper.integrator.remembered_points()
        return points[points[:, 2] > 0.8]


def test_a_walker_is_one_track_with_its_place_size_and_velocity():
    watcher = Watcher(walker(crossing))
    (mover,) = watcher.watch(3)
    assert watcher.ids == {mover.id}
    assert mover.position[:2] == pytest.approx(crossing(watcher.time)[:2], abs=0.15)
    assert mover.velocity == pytest.approx((0, 1.2, 0), abs=0.25)
    assert (mover.radius, mover.falling) == (pytest.approx(0.3, abs=0.08), False)
    assert mover.position[2] + mover.height / 2 == pytest.approx(1.8, abs=0.15)


def test_one_that_comes_straight_on_is_tracked_too():
    (mover,) = Watcher(walker(lambda time: (8 - 1.5 * time, 0, 0))).watch(2)
    assert mover.velocity == pytest.approx((-1.5, 0, 0), abs=0.4)


def test_a_thrown_ball_is_known_to_fall():
    def places(times):
        return np.array([[(8 - 9 * time, 0.5, 2 + 4 * time - GRAVITY / 2 * time**2)] for time in times])

    watcher = Watcher(Movers(np.array([0.11]), np.zeros(1), places))
    (ball,) = watcher.watch(0.4)
    assert ball.falling
    assert ball.velocity == pytest.approx((-9, 0, 4 - GRAVITY * watcher.time), abs=1)


def test_nothing_is_tracked_when_that_is_switched_off():
    assert Watcher(walker(crossing), tracks=False).watch(2) == []


def test_what_stood_for_long_and_left_leaves_no_wall():
    watcher = Watcher(walker(lambda time: crossing(max(time - 5, 0) + 2)))
    watcher.watch(5)
    assert len(watcher.points_above_ground()) > 20
    watcher.watch(7.5)
    assert len(watcher.points_above_ground()) == 0


def test_what_stops_becomes_part_of_the_map():
    watcher = Watcher(walker(lambda time: crossing(min(time, 2.5))))
    assert len(watcher.watch(2.5)) == 1
    assert watcher.watch(5.5) == []
    points = watcher.points_above_ground()
    assert (np.linalg.norm(points[:, :2] - (5, 0), axis=1) < 0.5).sum() > 20


def test_a_walker_that_has_left_the_view_is_predicted_for_a_while_and_then_dropped():
    def looking_away(time):
        return State(time, HOVER, attitude=turn(0, 0, math.pi))

    watcher = Watcher(walker(crossing))
    watcher.watch(2)
    (mover,) = watcher.watch(3, looking_away)
    assert mover.unseen_for == pytest.approx(1, abs=0.1)
    assert mover.position[:2] == pytest.approx(crossing(3)[:2], abs=0.4)
    assert watcher.watch(6, looking_away) == []


@pytest.mark.parametrize(
    "state_at",
    [
        lambda time: State(time, (12, 0.9, 2), attitude=turn(0, 0, 3 * time), body_rates=(0, 0, 3)),
        lambda time: State(time, (8 * time - 6, 0.9, 2), (8, 0, 0)),
    ],
    ids=["a fast yaw", "parallax"],
)
def test_still_branches_sprout_no_movers(state_at):
    watcher = Watcher(scene=static_scene("branches", 0).scene, conditions=("speckle", "estimate"))
    watcher.watch(4, state_at)
    assert len(watcher.points_above_ground()) > 500
    assert watcher.ids == set()


COARSE = {"width": 320, "height": 240}


def balls(radius, *places_at):
    count = len(places_at)
    return Movers(
        np.full(count, radius),
        np.zeros(count),
        lambda times: np.array([[at(t) for at in places_at] for t in times]),
    )


def flying(speed, yaw=0.0):
    return lambda time: State(time, (speed * time, 0, 1.8), (speed, 0, 0), turn(0, 0, yaw))


def test_a_compact_thing_is_soon_tracked_though_it_lies_close_before_a_wall():
    wall = Scene.of(boxes=[8.6, -9, 0, 9, 9, 9])
    watcher = Watcher(balls(0.9, lambda time: (8, 1 - 0.9 * time, 2)), wall, (), **COARSE)
    assert len(watcher.watch(0.5, flying(2))) == 1


def test_things_that_touch_in_the_image_are_parted_at_the_crease():
    movers = balls(0.6, lambda time: (6, -1.2 + 0.8 * time, 2.9), lambda time: (6, 0, 1.75))
    watcher = Watcher(movers, conditions=(), **COARSE)
    (ball,) = watcher.watch(1.6)
    assert (ball.position[2], len(watcher.ids)) == (pytest.approx(2.9, abs=0.2), 1)


def test_a_corridors_walls_seen_aslant_do_not_move():
    corridor = Scene.of(boxes=[[-9, 1.5, 0, 40, 2, 3], [-9, -2, 0, 40, -1.5, 3]])
    watcher = Watcher(scene=corridor, conditions=("stereo", "estimate"), tilt_deg=8)
    watcher.watch(6, flying(3))
    assert watcher.ids == set()


def test_a_piece_of_wall_that_seems_to_move_stays_in_the_map():
    pieces = [[4 * index, 1.5, 0, 4 * index + 2.8, 1.7, 9] for index in range(6)]
    watcher = Watcher(scene=Scene.of(boxes=[*pieces, [0, 5, 0, 40, 6, 9]]), conditions=("stereo", "estimate"))
    worst = 0.0
    for until in np.arange(0.5, 3, 0.1):
        watcher.watch(until, flying(3, yaw=0.6))
        near = [(x, 1.5, 1.8) for x in np.arange(3 * until + 1, 3 * until + 3.5, 0.2) if x % 4 < 2.8]
        worst = max(worst, watcher.controller.clearance(near).max(initial=0))
    assert worst < 0.4


def test_a_coarse_noisy_image_gives_one_early_track_of_a_walker_and_none_of_the_ground():
    tall = Movers(
        np.array([0.3]), np.array([3.0]), lambda times: np.array([[(7.5 - 1.5 * t, 0, 0)] for t in times])
    )
    watcher = Watcher(tall, **COARSE)
    assert len(watcher.watch(1.3)) == 1
    watcher.watch(3)
    assert len(watcher.ids) == 1


def test_a_walker_is_tracked_over_ground_that_gives_no_depth():
    watcher = Watcher(walker(lambda time: (7, -3 + 1.2 * time, 0)), Scene.of([11, 4, 0, 11, 4, 9, 0.3]))
    capture = watcher._capture

    def flooded(scene, state):
        frame = capture(scene, state)
        frame.image[330:] = 0
        frame.image[240:][frame.image[240:] > 8000] = 0
        return frame

    watcher._capture = flooded
    assert len(watcher.watch(1)) == 1
    assert watcher.controller.snapshot.measured_range < 8.5


def test_a_track_is_predicted_for_no_longer_than_it_has_earned():
    watcher = Watcher(walker(crossing))
    assert len(watcher.watch(0.4)) == 1
    assert watcher.watch(1.5, lambda time: State(time, HOVER, attitude=turn(0, 0, math.pi))) == []


def test_a_track_ends_when_its_outline_slides_on_but_its_surface_stands_still():
    watcher = Watcher(conditions=())
    for until in np.arange(1, 90) * FRAME_PERIOD:
        # From 1 s on, only its leading edge moves.
        rear, front = -2.3 + min(until, 1), -1.7 + until + max(until - 1, 0) / 2
        watcher._scene = Scene.of(
            np.ravel([[6, y, 0, 6, y, 1.8, 0.3] for y in np.linspace(rear + 0.3, front - 0.3, 30)])
        )
        movers = watcher.watch(until - 1e-6)
    assert (len(watcher.ids) > 0, movers) == (True, [])
