"""Mission files."""

import json
import math

import numpy as np
import pytest
from support.processes import gmppid, gmppid_json

from gmppid import Config, InputError
from gmppid.mission.geodesy import Site, project
from gmppid.mission.mission_file import Reading
from gmppid.mission.readers import read_mission
from gmppid.trajectory.limits import assess
from gmppid.trajectory.moves import MotionLimits

PACING = MotionLimits.of(Config())
ROWS = [(step / 5, math.sin(step / 9), -step / 4, 2 + step / 50, step / 20) for step in range(30)]
CSV = "t,x,y,z,heading\n" + "".join(",".join(f"{value:.4f}" for value in row) + "\n" for row in ROWS)
MRS = "".join(" ".join(f"{value:.4f}" for value in row[1:]) + "\n" for row in ROWS)
HOME = (47.0, 8.0, 500.0)


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        path = tmp_path / "mission.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_mission(str(path), Reading(PACING, **options))

    return read_content


def item(command, north=0.0, east=0.0, height=10, frame=3, first=0, second=0):
    place = [
        HOME[0] + north / 111_194.93,
        HOME[1] + east / 111_194.93 / math.cos(math.radians(HOME[0])),
        height,
    ]
    return {
        "type": "SimpleItem",
        "command": command,
        "frame": frame,
        "params": [first, second, 0, None, *place],
    }


def plan(*items):
    return json.dumps(
        {"fileType": "Plan", "mission": {"items": items, "plannedHomePosition": HOME, "hoverSpeed": 5}}
    )


@pytest.mark.parametrize(
    "content",
    [
        CSV.encode("utf-8-sig"),
        CSV.encode("utf-16"),
        CSV.replace("\n", "\r\n"),
        CSV.replace(",", ";").replace(".", ","),
        "sep=;\n" + CSV.replace(",", ";").replace("\n", ";;\n"),
        CSV.replace(",", "\t").replace(".", ","),
        CSV.replace(",", "   "),
        CSV.replace(",", " , "),
        CSV.upper(),
        CSV.replace("-", "\u2212"),
        CSV.replace("\n", "\n\n,,,,\n"),
        "Flug über den Hof, 2026\n\n".encode("cp1252") + CSV.encode(),
        "# " + CSV + "# end\n",
        "".join('"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in CSV.splitlines()),
        "".join(",".join(["note", *line.split(",")[::-1]]) + "\n" for line in CSV.splitlines()),
        CSV.replace("t,x,y,z,heading", "Time [s],pos_x (m),Y_m,p_z,yaw [rad]"),
        MRS,
        MRS.replace(" ", ", "),
        MRS.replace(".", ","),
        "my path\n" + MRS.replace(" ", ";").replace(".", ","),
    ],
    ids=range(20),
)
def test_however_it_was_saved_it_is_the_same_trajectory(read, content):
    assert read(content).trajectory.nodes == pytest.approx(read(CSV).trajectory.nodes, abs=1e-9)


def test_units_in_the_header_are_converted(read):
    nodes = read("t [ms],x [cm],y,z (ft),heading_deg\n1000,0,0,10,90\n3000,200,0,10,90\n").trajectory.nodes
    assert nodes[-1, :5] == pytest.approx([2, 2, 0, 3.048, math.pi / 2])


def replaced(line, text):
    lines = CSV.splitlines()
    lines[line - 1] = text
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (replaced(6, "0.1,0.43,-1,2.08,0.2"), "line 6: time runs backwards"),
        (replaced(6, "0.6,0.43,-1,2.08,0.2"), "line 6: time does not advance"),
        (replaced(6, "0.8,nan,-1,2.08,0.2"), "line 6: x is 'nan'"),
        (replaced(6, "#REF!,0.43,-1,2.08,0.2"), "line 6: t is '#REF!'"),
        (replaced(6, "0.8,,-1,2.08,0.2"), "line 6: x is empty"),
        (replaced(6, "0.8,1_0,-1,2.08,0.2"), "line 6: x is '1_0'"),
        (replaced(6, "0.8,9,-1,2.08,0.2"), "line 6: the position jumps"),
        (replaced(6, "0.8,0.43"), "line 6: 2 values where 5"),
        (replaced(6, "0.8,0.43,-1,2.08,90"), "line 6: heading 90 is not in radians"),
        (CSV.replace(".", ","), "line 2: .*semicolons"),
        ("t;x;y;z\n0;1.500;0;2,5\n1;1.501;0;2,5\n", "line 2: .*one decimal mark"),
        (CSV.replace("heading", "x"), "line 1: the column 'x' appears twice"),
        (CSV.replace("z,", "z [yd],"), "line 1: z is in 'yd'"),
        ("x,y,z\n0,0,1\n1,0,1\n", "no time column"),
        ("0,0,0,2\n1,1,0,2\n2,2,0,2\n", "could be t,x,y,z or x,y,z,heading"),
        ("0,0,0,2,0\n1,1,0,2,0\n", "line 1: without a header"),
        ("1 nan 2 0\n" + MRS, "line 1: "),
        ("t,x,y,z\n", "no data"),
        ("", "empty"),
        ("Dear diary\n", "not a mission"),
        ('{"fileType": "Plan", "mission": {', "line 1: not valid JSON"),
        ('{"fileType": "Plan", "mission": ' + "[" * 100_000, "plan"),
        (plan(item(16), item(18)), "item 2: command 18 may change the path"),
        (plan(item(16), item(177, first=7)), "item 2: it jumps to item 7, which is not there"),
        (plan(item(16, frame=1)), "item 1: frame 1 is not"),
        (plan(item(16), item(21), item(16, 5)), "item 3: the mission goes on after"),
        (
            plan({"type": "ComplexItem", "complexItemType": "StructureScan"}),
            "item 1: only a Structure Scan of",
        ),
        ("above:\nwaypoints: [[1, 2, 3]]\n", "above: should be 'ground' or 'origin'"),
        ("t,x,y,z,heading\n0,0,0,2,1\n1,1,0,2,\n", "line 3: heading is empty"),
        ("waypoints:\n  - [1, 2]\n", r"waypoints\[0\]"),
        ("waypoints:\n  - {x: 1, y: 2, z: 3, sped: 2}\n", "did you mean 'waypoints.speed'"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_broken_or_ambiguous_file_gets_the_line_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"mission.dat.*{message}"):
        read(content)


def test_rounded_dense_samples_give_the_true_acceleration(read):
    times = np.arange(0, 20, 0.01)
    rows = "".join(f"{t:.2f},{5 * math.cos(t):.3f},{5 * math.sin(t):.3f},2\n" for t in times)
    found = assess(read("t,x,y,z\n" + rows).trajectory, Config().vehicle)
    assert (found.max_speed, found.max_acceleration) == pytest.approx((5, 5), rel=0.1)
    assert not found.problems


@pytest.mark.slow
def test_an_hour_at_100_hz_is_read(read):
    times = np.arange(360_001) / 100
    rows = (
        np.column_stack([times, 20 * np.cos(times / 5), 20 * np.sin(times / 5), 0 * times + 2])
        .round(4)
        .tolist()
    )
    trajectory = read("t,x,y,z\n" + "".join(f"{t},{x},{y},{z}\n" for t, x, y, z in rows)).trajectory
    assert assess(trajectory, Config().vehicle).length == pytest.approx(4 * 3600, rel=1e-4)


def test_a_plan_with_a_survey_speed_change_and_landing(read):
    search_map = {
        "type": "ComplexItem",
        "TransectStyleComplexItem": {"Items": [item(16, 30), item(206, frame=2), item(16, 30, 40)]},
    }
    mission = read(
        plan(
            item(22),
            search_map,
            item(178, frame=2, first=1, second=2),
            item(16, 0, 40, 515, frame=0),
            item(20, frame=2),
        )
    )
    path = mission.trajectory.sample(np.arange(0, mission.trajectory.duration + 0.02, 0.02))
    for point in [(0, 0, 10), (0, 30, 10), (40, 30, 10), (40, 0, 15), (0, 0, 15)]:
        assert np.linalg.norm(path.position - point, axis=1).min() < 0.32
    speeds = np.linalg.norm(path.velocity, axis=1)
    assert (speeds.max(), speeds[-500:].max()) == pytest.approx(
        (PACING.speed, 2), abs=0.01
    )  # not its hoverSpeed
    assert (mission.land, 206 in [one.command for one in mission.items]) == (True, True)


@pytest.mark.parametrize(
    "content",
    [
        "t,x,y,z,heading\n0,0,0,2,\n2,1,0,2,\n",
        "t,x,y,z\ns,m,m,m\n0,0,0,2\n2,1,0,2\n",
        "t,x,y,z\n-,-,-,-\n0,0,0,2\n2,1,0,2\n",
        "t;x;y;z\n[ms];[cm];[cm];[cm]\n0;0;0;200\n2000;100;0;200\n",
    ],
)
def test_an_empty_heading_column_and_a_row_of_units_are_read(read, content):
    assert read(content).trajectory.nodes[-1, :5] == pytest.approx((2, 1, 0, 2, 0))


def test_a_number_in_quotes_is_a_number_and_a_word_has_any_case(read):
    mission = read('speed: "4"\nabove: Ground\nwaypoints: [[0, 0, "2.5"], [9, 0, 2]]')
    assert (mission.first_speed, mission.highest_above_ground) == (4, 2.5)


def test_a_plan_is_placed_by_px4s_origin_and_home(read):
    site = Site(HOME[0] - 100 / 111_194.93, HOME[1], 490.0, home=(0.0, 100.0, 10.0))
    nodes = read(plan(item(16, 5), item(16, 5, 20, 530, frame=0)), site=site).trajectory.nodes
    assert nodes[[0, -1], 1:4] == pytest.approx(np.array([(0, 105, 20), (20, 105, 40)]), abs=0.01)


def test_the_projection_keeps_great_circle_distance_and_bearing():
    east, north = project(Site(0, 0, 0), 45, 90)
    assert (math.hypot(east, north), math.atan2(east, north)) == pytest.approx(
        (6_371_000 * math.pi / 2, math.pi / 4)
    )


def test_yaml_waypoints_in_each_spelling(read):
    forms = [
        "- [0, 0, 2]\n- [9, 0, 2]\n",
        "Waypoints:\n- {X: 0, Y: 0, Z: 2}\n- {position: [9, 0, 2]}\n",
        '{"waypoints": [[0,0,2],[9,0,2]]}',
    ]
    for form in forms:
        assert read(form).trajectory.nodes[-1, 1:4] == pytest.approx([9, 0, 2])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mrs_eight_8ms.txt", {"format": "mrs", "max_speed": 8.0, "feasible": True}),
        ("togt_traj.csv", {"format": "csv", "feasible": False}),
        ("crazyswarm_figure8.csv", {"format": "crazyswarm", "duration": 7.28, "feasible": True}),
        ("qgc_sample.plan", {"format": "qgc-plan", "feasible": True}),
        ("qgc_MissionPlanner.waypoints", {"format": "qgc-waypoints", "feasible": True}),
    ],
)
def test_check_reads_real_files(shared_data, name, expected):
    result = gmppid_json("check", shared_data / "trajectories" / name)
    for key, value in expected.items():
        assert result[key] == (pytest.approx(value, rel=0.02) if isinstance(value, float) else value)


def test_fit_slows_a_real_racing_line_until_it_is_feasible(shared_data):
    path = shared_data / "trajectories" / "togt_traj.csv"
    written, fitted = gmppid_json("check", path), gmppid_json("check", path, "--fit")
    assert written["max_acceleration"] == pytest.approx(36, abs=6)
    assert fitted["feasible"]
    assert fitted["length"] == pytest.approx(written["length"], rel=1e-3)
    assert 1.2 < fitted["duration"] / written["duration"] < 2.5


def test_check_exits_0_for_what_it_can_read_and_2_otherwise(tmp_path):
    too_fast = gmppid_json("check", "circle", "--speed", 15)
    assert (too_fast["feasible"], too_fast["length"]) == (False, pytest.approx(10 * math.pi, rel=1e-3))
    assert gmppid("check", tmp_path / "missing.csv").returncode == 2
    assert gmppid("check", "circle", "--speed", "nan").returncode == 2
