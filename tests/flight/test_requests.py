"""Requests that come fast, or are slow to plan."""

from concurrent.futures import Future

import numpy as np
import pytest
from support.rigs import hovering, outcome_of, speed

from gmppid.daemon.request_queue import RequestQueue
from gmppid.navigation.breadcrumbs import Breadcrumbs
from gmppid.supervisor.requests import Goto, Home, Plain

NO_CAMERA = {"source": "none"}


@pytest.mark.parametrize("command", ["hold", "land", "stop"])
def test_an_urgent_request_goes_first_and_clears_the_queue(command):
    queue = RequestQueue()
    replaced = [answer for x in range(1200) for answer in queue.put(Goto(position=(x, 0, 2)), x)]
    assert replaced == list(range(1199))
    assert queue.put(Plain(command=command), "urgent") == [1199]
    assert queue.put(Home(), "later") == []
    assert [queue.take()[1], queue.take()[1], queue.take()] == ["urgent", "later", None]


@pytest.mark.parametrize("rate", [10, 50, 100])
def test_a_goal_that_is_sent_again_and_again_is_flown_at_full_speed(rate):
    rig = hovering(camera=NO_CAMERA)
    for _ in range(4 * rate):
        rig.supervisor.request(Goto(position=(60, 0, 3), speed=5))
        rig.run(1 / rate)
    assert speed(rig) == pytest.approx(5, abs=0.1)


def test_a_long_way_home_sets_off_on_its_first_stretch_and_the_rest_joins_it_smoothly():
    rig, held = hovering(camera=NO_CAMERA), []
    crumbs = rig.supervisor.flight.breadcrumbs = Breadcrumbs((-300, 0, 3))
    for x in np.arange(-300, 0, 0.6):
        crumbs.add((x, 0, 3))
    executor = rig.supervisor.task.services.executor
    executor.submit = lambda *job: held.append((job, Future())) or held[-1][1]
    task = rig.supervisor.request(Home(speed=3))
    rig.run(5)
    assert -120 < rig.supervisor.flight.goal[0] < -60
    (((plan, *arguments), future),), since = held, rig.now
    future.set_result(plan(*arguments))
    rig.run(1)
    assert (rig.supervisor.flight.goal[0], task.outcome) == (pytest.approx(-300), "running")
    assert rig.truth(since)[:, 4] == pytest.approx(-3, abs=0.05)


def test_the_way_home_from_a_survey_cuts_across_lanes_that_it_has_seen():
    rig = hovering(camera={"width": 160, "height": 120})
    for goal in ((20, 0, 3), (20, 4, 3), (2, 4, 3)):
        outcome_of(rig, Goto(position=goal, speed=5))
    assert rig.supervisor.flight.breadcrumbs.length < 20
