"""Each of the global planner's special rules. Every test fails with its rule taken out."""

import numpy as np
import pytest
from support.route_requests import request_from_rest
from support.watcher import Watcher

from gmppid import Trajectory, _native
from gmppid.bench.routing import fly_route
from gmppid.bench.rows import Row
from gmppid.navigation.global_planner import plan
from gmppid.navigation.route_request import no_points
from gmppid.sim.scenes.scene import Scene

START, GOAL = (0, 0, 2), (16, 0, 2)


def route_past(box, **request):
    watcher, path = Watcher().look(Scene.of(boxes=box)), Trajectory.from_samples([0, 4], [START, GOAL])
    bounds = watcher.config.safety.bounds
    request = request_from_rest(
        path,
        START,
        bounds,
        watcher.controller.mapper.coverage,
        **request,
    )
    return plan(watcher.config, request, watcher.search_map()).points


def clearance_for_routes(watcher, point):
    search = _native.RouteSearch(
        watcher.search_map(),
        keep_out=no_points(),
        corridor=np.array([START, GOAL], float),
        margin=0.4,
        vehicle=START,
        slopes=(0.4, 0.4),
        unknown_cost=0.0,
        max_detour=20.0,
        bounds=watcher.config.safety.bounds,
        sees_up=False,
        sees_down=False,
    )
    return np.frombuffer(search.clearances(np.array([point], float)))[0]


def flown(scene, seed):
    return fly_route(Row(scene, 5, conditions=("stereo",)), seed)


def test_a_route_does_not_slip_between_the_sparse_points_of_a_far_surface():
    assert route_past([8, -2, 0, 9, 1, 30])[:, 1].max() > 1


def test_a_route_keeps_to_the_side_that_the_last_one_took():
    box, corner = [8, -2, 0, 9, 1, 30], (8.5, -3.2, 2)
    last = np.vstack([np.linspace(START, corner, 23), np.linspace(corner, GOAL, 20)[1:]])
    assert route_past(box, route=last, hysteresis=0.4)[:, 1].min() < -2


def test_a_route_climbs_more_steeply_than_the_camera_shows_through_known_free_space():
    assert np.abs(route_past([3.8, -30, 0, 4, 30, 3.3])[:, 1]).max() < 1


def test_a_surface_seen_from_afar_gets_the_benefit_of_the_doubt():
    wall, before = Scene.of(boxes=[9, -9, 0, 10, 9, 9]), (8.6, 0, 2)
    far, near = (clearance_for_routes(Watcher().look(wall, x=x), before) for x in (0, 7))
    assert (near, far > near + 0.04) == (pytest.approx(0.4, abs=0.04), True)


def test_flying_pixels_behind_an_edge_are_kept_clear_of_but_close_no_route():
    curtain = [(np.s_[:, 288:320], 2.0), (np.s_[:, 320:328], 3.2)]
    watcher, place = Watcher(40, position=(0, 0, 0)).look(paint=curtain), (3.2, 0, 40)
    assert (watcher.clearance(3.2) < 0.15, clearance_for_routes(watcher, place) > 0.6) == (True, True)


def test_a_wall_seen_from_afar_has_no_doors_high_up_or_far_from_the_path():
    assert flown("building", 101)[0].failure is None


def test_a_narrow_gap_that_no_ray_has_shown_is_not_worth_a_visit():
    outcome, _ = flown("ridge", 98)
    assert (outcome.failure, outcome.seconds < 17) == (None, True)


@pytest.mark.slow
def test_a_route_does_not_look_for_a_way_far_under_the_path():
    assert flown("endless_wall", 100)[1].positions[:, 2].min() > 1.3


@pytest.mark.parametrize("y", [1.2, 1.3, 1.4])
def test_a_second_pass_finds_a_far_door_that_coarse_cells_missed(y):
    sides = [[-2, -3.2, 0, 9, -3, 3], [-2, 3, 0, 9, 3.2, 3], [-2.2, -3, 0, -2, 3, 3]]
    room = Scene.of(boxes=[[9, -3, 0, 9.2, y - 0.45, 3], [9, y + 0.45, 0, 9.2, 3, 3], *sides])
    watcher, path = Watcher(max_range=20), Trajectory.from_samples([0, 4], [START, GOAL])
    for heading in (3.1, 2, -2, 1, -1, 0):
        watcher.look(room, heading=heading).look(room, heading=heading, x=6).look(room, heading=heading)
    request = request_from_rest(
        path,
        START,
        ((-2, -3, 1), (99, 3, 2.4)),
        watcher.controller.mapper.coverage,
    )
    assert not plan(watcher.config, request, watcher.search_map()).no_way
