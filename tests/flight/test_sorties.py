"""A few random sorties, and that their judge can fail one."""

import pytest
from support.processes import gmppid_json
from support.rigs import hovering, rig_with

from gmppid import Config, Trajectory
from gmppid.bench.sorties.judge import Judge, SortieEnded
from gmppid.bench.sorties.run import fly_sortie
from gmppid.bench.sorties.ways import way_exists
from gmppid.sim.scenes.scene import Scene
from gmppid.supervisor.phases import DONE
from gmppid.supervisor.requests import FlyTrajectory, Goto


def watched(rig, order, seconds):
    judge = Judge(rig)
    judge.asked(order, rig.supervisor.request(order))
    for _ in range(round(100 * seconds)):
        rig.tick()
        judge.watch()
    return judge


def test_a_sortie_breaks_no_promise_and_reaches_its_goal_and_lands_at_home():
    sortie = fly_sortie(3)
    assert (sortie.ended_by, sortie.seconds >= 15, sortie.reached) == (None, True, 2), sortie


@pytest.mark.parametrize(("gap", "exists"), [(1.4, True), (0.8, False)])
def test_a_way_exists_only_where_the_vehicle_fits(gap, exists):
    scene = Scene.of([2, 1, 0, 2, 1, 9, 0.1], [[4, -9, 0, 4.1, 1, 9], [4, 1 + gap, 0, 4.1, 9, 9]])
    config = Config.from_dict({"controller": {"max_detour": 3}})
    assert way_exists(scene, config, (0, 0, 2), (8, 0, 2)) == exists


@pytest.mark.slow
def test_a_seed_can_be_flown_again_for_its_report(tmp_path):
    result = gmppid_json(
        "bench", "sorties", "--first-seed", 4, "--seeds", 1, "--brief", "--out", tmp_path, timeout=600
    )
    assert (result["sorties"], result["failures"]) == (1, 0)
    assert sorted(map(str, tmp_path.glob("*/*.html"))) == result["reports"] != []
    assert Scene.load(tmp_path / "sortie-4" / "scene.yaml").clearance([0, 0, 2])[0] < 20


def test_the_judge_notices_a_flight_into_unseen_space():
    rig = hovering(controller={"look_ahead": False})
    sideways = Trajectory.from_samples([0, 9], [(0, 0, 3), (0, 9, 3)], [0, 0])
    assert "unseen" in watched(rig, FlyTrajectory(sideways), 4).rule.breach()


def test_the_judge_notices_a_contact():
    rig = rig_with(scene=Scene.of(boxes=[2, -9, 0, 3, 9, 9]))
    capture = rig.camera.capture
    rig.camera.capture = lambda _, state: capture(Scene(), state)  # glass
    rig.engage((0, 0, 3))
    with pytest.raises(SortieEnded, match=r"^contact"):
        watched(rig, Goto(position=(9, 0, 3)), 4)


def test_the_judge_notices_an_untrue_outcome():
    rig = hovering()
    judge, order = Judge(rig), Goto(position=(9, 0, 3))
    judge.asked(order, rig.supervisor.request(order))
    rig.supervisor.request_status.end(DONE)
    with pytest.raises(SortieEnded, match="untrue outcome"):
        judge.watch()


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [2040, 2046, 4113, 4215],
    ids=["a hedge leaves the view", "a descent from aside", "an overshoot", "the reference behind a wall"],
)
def test_sorties_that_once_failed(seed, shared_data):
    assert fly_sortie(seed, scans=shared_data / "scans", patient=False).ended_by is None
