"""A few random sorties, and that their judge can fail one."""

import numpy as np
import pytest
from support.processes import gmppid_json
from support.rigs import hovering

from gmppid.bench.sorties.judge import Judge, SortieEnded
from gmppid.bench.sorties.run import fly_sortie
from gmppid.sim.scene import Scene
from gmppid.supervisor.orders import Goto


def watched(rig, order, seconds):
    judge = Judge(rig)
    judge.asked(order, rig.supervisor.request(order))
    for _ in range(round(100 * seconds)):
        rig.tick()
        judge.watch()
    return judge


@pytest.mark.parametrize("seed", [2, 3])
def test_a_sortie_breaks_no_promise(seed):
    sortie = fly_sortie(seed)
    assert (sortie.ended_by, sortie.seconds > 17) == (None, True), sortie


def test_a_seed_can_be_flown_again_for_its_report(tmp_path):
    result = gmppid_json("bench", "sorties", "--first-seed", 4, "--seeds", 1, "--out", tmp_path)
    assert (result["sorties"], result["failures"]) == (1, 0)
    assert sorted(map(str, tmp_path.glob("*/*.html"))) == result["reports"] != []
    assert len(Scene.load(tmp_path / "sortie-4" / "scene.yaml").clearance(np.zeros(3))) == 1


def test_the_judge_notices_a_flight_into_unseen_space_and_a_contact():
    backward = Goto(position=(-9, 0, 3))
    rig = hovering(scene=Scene(), controller={"look_ahead": False})
    nose_first = rig.config.camera.model_copy(update={"yaw_deg": 180.0})
    judge = Judge(rig)
    rig.supervisor.request(backward)
    rig.config = rig.config.model_copy(update={"camera": nose_first})  # the judge's camera is the true one
    rig.captures.clear()
    rig.run(3)
    rig.captures.clear()
    for _ in range(200):
        rig.tick()
        judge.watch()
    assert "unseen" in judge.rule.breach()

    rig = hovering(scene=Scene.of(boxes=[2, -9, 0, 3, 9, 9]))
    capture = rig.capture
    rig.capture = lambda _, state: capture(Scene(), state)  # glass
    with pytest.raises(SortieEnded, match=r"^contact"):
        watched(rig, Goto(position=(9, 0, 3)), 4)


def test_the_judge_notices_an_untrue_outcome():
    rig = hovering()
    judge, order = Judge(rig), Goto(position=(9, 0, 3))
    judge.asked(order, rig.supervisor.request(order))
    rig.supervisor.finish_task(None)
    with pytest.raises(SortieEnded, match="untrue outcome"):
        judge.watch()
