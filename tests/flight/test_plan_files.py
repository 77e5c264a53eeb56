"""A plan that comes as a file is flown as an uploaded one is; in lockstep, 3 m over home."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.ground_station import GroundStation, at, circle, do, polygon
from support.rigs import ask, decoded, outcome_of, rig_with, status

from gmppid import RefusedError
from gmppid.autopilot.px4.modes import Mode
from gmppid.mapping.geofence import Geofence
from gmppid.sim.scenes.hills import Hillside
from gmppid.supervisor.requests import FlyItems, Goto, place_items

STOPOVER = [
    at(3, 0),
    at(3, 0, 0, command=21),
    do(93, 4),
    do(203, 0, 0, 0, 0, 1),
    at(3, 0, 2, 22),
    at(7, 0, 2),
]


def aloft(scene=None, **sections):
    camera = {"tilt_deg": 0, "width": 160, "height": 120}
    rig = rig_with(scene, camera=camera, mission={"speed": 4}, **sections)
    rig.set_up_px4()
    rig.station = GroundStation(rig)
    rig.stand_at(0, 0)
    rig.run(0.5)
    rig.engage((0, 0, 3))
    return rig


def placed(rig, items):
    items = [replace(item, location=f"item {number}") for number, item in enumerate(items, 1)]
    return place_items(rig.config, items, FlyItems(items=len(items)), rig.autopilot.status, Geofence())


def payload_commands(rig):
    heard = decoded(rig.station.heard, "COMMAND_LONG")
    return [one.command for one in heard if one.command not in (176, 400, 511, 512)]


def test_it_takes_its_pictures_and_goes_round_its_fence_and_px4s_mission_is_left_alone():
    rig = aloft()
    items = [at(2, 0), do(1000, -90, 0), do(206, 2), at(18, 0), do(206, 0), *circle(10, 0, 2)]
    assert outcome_of(rig, placed(rig, items)).outcome == "done"
    assert payload_commands(rig) == [1001, 1000, 206, 206]
    assert np.linalg.norm(rig.truth()[:, 1:3] - (10, 0), axis=1).min() > 2
    assert decoded(rig.station.heard, "MISSION_ITEM_REACHED") == []
    with pytest.raises(RefusedError, match="outside the fence"):
        rig.supervisor.request(Goto(position=(10, 0, 3)))


@pytest.mark.parametrize(
    ("items", "why"),
    [
        ([at(30, 0), *circle(0, 0, 10, keeps_in=True)], "item 1 is outside the plan's fence"),
        ([at(30, 0), *polygon((20, -5), (40, -5), (40, 5), (20, 5))], "fence shuts out home"),
        (STOPOVER, "takes off again after item 2.*allow_arming"),
    ],
)
def test_what_may_not_be_flown_is_refused(items, why):
    with pytest.raises(RefusedError, match=why):
        placed(aloft(), items)


def test_heights_in_the_terrain_frame_count_from_the_ground():
    hillside = Hillside(15)
    rig = aloft(hillside.bare())
    assert outcome_of(rig, placed(rig, [replace(at(x, 0), frame=11) for x in (2, 18)])).outcome == "done"
    assert rig.px4.vehicle.position[2] - hillside.height_at(18) == pytest.approx(3, abs=0.25)


def stopping_over(until):
    rig = aloft(safety={"allow_arming": True})
    task = rig.supervisor.request(placed(rig, [*STOPOVER, *circle(0, 9, 2)]))
    rig.run_until(lambda: until(rig.px4.commander), 40)
    return rig, task


def test_it_lands_waits_and_takes_off_again_within_its_fence():
    rig, task = stopping_over(lambda px4: not px4.armed)
    rig.run(2.5)
    assert (task.outcome, payload_commands(rig)) == ("running", [])
    assert 1 < rig.run_until(lambda: rig.px4.commander.armed) < 5
    rig.run_until(lambda: status(rig)["state"] == "takeoff")
    rig.run(0.1)
    assert (payload_commands(rig), rig.supervisor.validator.fence.allows(np.array([0, 9, 2]))) == (
        [203],
        False,
    )
    rig.run_until(lambda: task.outcome != "running")
    assert (task.outcome, math.dist(rig.px4.vehicle.position, (7, 0, 2)) < 0.5) == ("done", True)
    assert status(rig)["request"]["flown"] == 1


def flick_the_kill_switch(rig):
    rig.px4.commander.killed = True
    rig.run(0.3)
    rig.px4.commander.killed = False


@pytest.mark.parametrize(
    ("moment", "intervene"),
    [
        (lambda px4: px4.mode == Mode.LAND, lambda rig: ask(rig, "hold")),
        (lambda px4: px4.landed, lambda rig: rig.pilot_switches_to(Mode.POSITION)),
        (lambda px4: not px4.armed, flick_the_kill_switch),
    ],
    ids=["hold", "mode", "kill"],
)
def test_whoever_intervenes_at_a_landing_keeps_it_on_the_ground(moment, intervene):
    rig, task = stopping_over(moment)
    rig.run(0.3)
    intervene(rig)
    rig.run_until(lambda: not rig.px4.commander.armed)
    rig.run(8)
    assert (rig.px4.commander.armed, rig.supervisor.request_status.outcome != "running") == (False, True)
    assert task.completion.gaps[-1].last == pytest.approx((7, 0, 2), abs=0.1)
