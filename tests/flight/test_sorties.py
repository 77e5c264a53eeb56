"""A few random sorties, and that their judge can fail one."""

import pytest
from support.processes import gmppid_json
from support.rigs import hovering, rig_with

from gmppid import Trajectory
from gmppid.bench.sorties.judge import Judge, SortieEnded
from gmppid.bench.sorties.run import fly_sortie
from gmppid.sim.scene import Scene
from gmppid.supervisor.orders import Goto, Route
from gmppid.supervisor.phases import DONE


def watched(rig, order, seconds):
    judge = Judge(rig)
    judge.asked(order, rig.supervisor.request(order))
    for _ in range(round(100 * seconds)):
        rig.tick()
        judge.watch()
    return judge


@pytest.mark.parametrize("seed", [2])
def test_a_sortie_breaks_no_promise(seed):
    sortie = fly_sortie(seed)
    assert (sortie.ended_by, sortie.seconds >= 15) == (None, True), sortie


def test_a_seed_can_be_flown_again_for_its_report(tmp_path):
    result = gmppid_json("bench", "sorties", "--first-seed", 4, "--seeds", 1, "--out", tmp_path)
    assert (result["sorties"], result["failures"]) == (1, 0)
    assert sorted(map(str, tmp_path.glob("*/*.html"))) == result["reports"] != []
    assert Scene.load(tmp_path / "sortie-4" / "scene.yaml").clearance([0, 0, 2])[0] < 20


def test_the_judge_notices_a_flight_into_unseen_space():
    rig = hovering(controller={"look_ahead": False})
    sideways = Trajectory.from_samples([0, 9], [(0, 0, 3), (0, 9, 3)], [0, 0])
    assert "unseen" in watched(rig, Route(sideways), 4).rule.breach()


def test_the_judge_notices_a_contact():
    rig = rig_with(scene=Scene.of(boxes=[2, -9, 0, 3, 9, 9]))
    capture = rig.capture
    rig.capture = lambda _, state: capture(Scene(), state)  # glass
    rig.engage((0, 0, 3))
    with pytest.raises(SortieEnded, match=r"^contact"):
        watched(rig, Goto(position=(9, 0, 3)), 4)


def test_the_judge_notices_an_untrue_outcome():
    rig = hovering()
    judge, order = Judge(rig), Goto(position=(9, 0, 3))
    judge.asked(order, rig.supervisor.request(order))
    rig.supervisor.task.end(DONE)
    with pytest.raises(SortieEnded, match="untrue outcome"):
        judge.watch()
