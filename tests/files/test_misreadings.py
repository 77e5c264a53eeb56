"""Files that could be taken for something else than they mean."""

import math

import numpy as np
import pytest
from support.processes import gmppid, gmppid_json, write_config
from support.rigs import rig_with

from gmppid import Config, InputError, RefusedError, Trajectory
from gmppid.autopilot.interface import FlightFrame
from gmppid.mission.mission_file import Reading
from gmppid.mission.readers import read_mission, table
from gmppid.supervisor.requests import Fly, place_trajectory
from gmppid.trajectory.limits import extremes
from gmppid.trajectory.moves import MotionLimits

NUMBERS = " / 0,0,0,2 / 5,5,1,2 / 10,10,2,2"


@pytest.fixture
def save(tmp_path):
    def save_rows(rows):
        path = tmp_path / "mission.txt"
        path.write_text(rows.replace(" / ", "\n") + "\n")
        return path

    return save_rows


@pytest.fixture
def read(save):
    return lambda rows: read_mission(str(save(rows)), Reading(MotionLimits.of(Config())))


def test_a_hover_a_climb_and_a_hover_are_flown_as_that(read):
    path = read("t,x,y,z / 0,0,0,1 / 10,0,0,1 / 12,0,0,3 / 22,0,0,3").trajectory
    assert path.sample(np.array([5, 11, 17])).position[:, 2] == pytest.approx([1, 2, 3], abs=0.02)
    assert [place[2] for place in extremes(path)] == pytest.approx([1, 3], abs=0.02)


@pytest.mark.parametrize("seed", range(20))
def test_a_path_that_only_climbs_never_dips_however_its_samples_are_timed(seed):
    random = np.random.default_rng(seed)
    times = np.cumsum(random.choice([0.2, 1, 10], 12))
    heights = np.cumsum(random.choice([0, 0, 0.1, 3], 12))
    path = Trajectory.from_samples(times, [(0, 0, height) for height in heights])
    for start, span, low, high in zip(times - times[0], np.diff(times), heights, heights[1:]):
        between = path.sample(start + np.linspace(0, span, 30)).position[:, 2]
        assert low - 0.03 <= between.min() <= between.max() <= high + 0.03


def test_a_coarsely_sampled_circle_stays_round():
    angles = np.arange(25) * math.tau / 12 + 0.25
    path = Trajectory.from_samples(
        range(25), np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) * 9
    )
    radii = np.linalg.norm(path.sample(np.linspace(3, 21, 200)).position, axis=1)
    assert radii == pytest.approx(9, abs=0.02)


@pytest.mark.parametrize(
    "rows",
    [
        "time,north,east,down / 0,0,0,-2 / 5,1,5,-2 / 10,2,10,-2",
        "t,east,north,up" + NUMBERS,
        "# columns: t, x, y, z / t,x,y,z" + NUMBERS,
        "# columns: t, x, y, z" + NUMBERS,
        "# timestamp tx ty tz qx qy qz qw / 7 0 0 2 0 0 0 1 / 12 5 1 2 0 0 0 1 / 17 10 2 2 0 0 0 1",
        "// t x y z speed / 0 0 0 2 1 / 5 5 1 2 1 / 10 10 2 2 1",
        "t x y z flight mode / 0 0 0 2 auto / 5 5 1 2 auto / 10 10 2 2 auto",
        "row t x y z / 1 0 0 0 2 / 2 5 5 1 2 / 3 10 10 2 2",
        "t [ms],x,y,z / 0,0,0,2 / 5000,5,1,2 / 10000,10,2,2",
    ],
)
def test_columns_are_read_as_what_they_say(read, rows):
    path = read(rows).trajectory
    assert path.nodes[-1, :4] == pytest.approx([10, 10, 2, 2])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("columns t x y z speed / 0 0 0 2 1 / 5 5 1 2 1", "5 values, but line 1 has 6 names"),
        ("zeit,ost,nord,oben" + NUMBERS, "the columns zeit, ost, nord, oben"),
        (
            "t,x,y,z,yaw / " + " / ".join(f"{t / 10},{t / 10},0,2,{0.6 * t}" for t in range(151)),
            r"yaw \[deg\]",
        ),
        ("t,x,y,z / 0,0,0,2 / 5000,5,0,2 / 10000,10,0,2", r"t \[ms\]"),
        ("link: /   url: udpin:127.0.0.1:14540", "a configuration, not a mission"),
    ],
)
def test_what_it_cannot_tell_is_refused_by_name(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(rows)


def test_too_many_rows_are_refused_before_any_is_read():
    with pytest.raises(InputError, match="more rows than the limit of 3"):
        table.read_table("t\n" + "1 nonsense\n" * 5, table.Header(1, ",", ["t"], [""]), [0], 3)


@pytest.mark.parametrize("height", [-2, 0])
def test_a_path_on_or_under_the_ground_is_refused_by_check_and_by_fly(save, read, height):
    rows = f"t,x,y,z / 0,0,0,{height} / 5,5,0,{height}"
    found = gmppid_json("check", save(rows))
    assert (found["feasible"], found["lowest"][2], found["highest"][2]) == (False, height, height)
    assert ("name its columns north, east, down" if height else "Raise it") in found["problems"][0]
    rig = rig_with()
    rig.engage((0, 0, 2))
    with pytest.raises(RefusedError, match="the ground"):
        place_trajectory(
            rig.config, read(rows).trajectory, Fly(nodes=2), rig.supervisor.start_point(), FlightFrame(), 0.0
        )


def test_check_counts_the_run_up_against_the_fence_unless_the_path_is_relative(save, tmp_path):
    config = write_config(tmp_path, {"safety": {"fence": {"min": [-1, -50], "max": [90, 50]}}})
    mission = save("t,x,y,z / 0,0,0,2 / 5,40,0,2")
    assert "fence" in gmppid("check", mission, "-c", config).stdout
    assert gmppid_json("check", mission, "--relative", "-c", config)["feasible"]


@pytest.mark.parametrize(
    ("rows", "degrees"),
    [
        ("t,x,y,z,yaw° / 0,0,0,2,5 / 5,5,0,2,5", 5),
        ("t,x,y,z,yaw_degrees / 0,0,0,2,5 / 5,5,0,2,5", 5),
        ("t,x,y,z,yawDeg / 0,0,0,2,5 / 5,5,0,2,5", 5),
        ("t,north,east,down,yaw [deg] / 0,0,0,-2,-300 / 5,5,0,-2,-300", 30),
    ],
)
def test_headings_in_degrees_are_read_however_the_header_says_so(read, rows, degrees):
    assert math.degrees(read(rows).trajectory.nodes[0, 4]) % 360 == pytest.approx(degrees)


def test_a_file_tells_its_speed_for_the_way_to_its_start(read):
    assert read("speed: 0.5 / waypoints: [[10, 0, 2], [11, 0, 2]]").first_speed == 0.5
