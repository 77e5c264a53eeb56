"""Missions by latitude and longitude, other than plain plans."""

import io
import json
import math
import zipfile
from itertools import pairwise

import numpy as np
import pytest
from support.processes import gmppid_json

from gmppid import Config, InputError
from gmppid.mission.geodesy import Site, project, unproject
from gmppid.mission.mission_file import Reading
from gmppid.mission.plan import plan_from
from gmppid.mission.readers import read_mission
from gmppid.trajectory.moves import MotionLimits

PACING, SITE = MotionLimits.of(Config()), Site(47.0, 8.0, 0.0)
CORNERS = [(0, 0, 5), (20, 0, 5), (20, 10, 7)]
PLACES = [(*unproject(SITE, x, y), z) for x, y, z in CORNERS]
LINE = " ".join(f"{longitude:.9f},{latitude:.9f},{z}" for latitude, longitude, z in PLACES)
ROWS = "".join(f"{latitude:.9f},{longitude:.9f},{z}\n" for latitude, longitude, z in PLACES)


def kml(mode="relativeToGround", line=LINE):
    shape = (
        f"<LineString><altitudeMode>{mode}</altitudeMode><coordinates>\n{line}\n</coordinates></LineString>"
    )
    label = "<Placemark><Point><coordinates>9,48,0</coordinates></Point></Placemark>"
    return f'<kml xmlns="http://www.opengis.net/kml/2.2">{label}<Placemark>{shape}</Placemark></kml>'


def gpx(outer, point):
    points = "".join(
        f'<{point} lat="{lat:.9f}" lon="{lon:.9f}"><ele>{z}</ele></{point}>' for lat, lon, z in PLACES
    )
    return f'<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1">{outer.format(points)}</gpx>'


@pytest.fixture
def read(tmp_path):
    def read_content(content, name="mission.dat", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_mission(str(tmp_path / name), Reading(PACING, **options))

    return read_content


def waypoints(mission):
    return plan_from(mission.items, mission.site, PACING).waypoints


def positions(mission):
    return np.array([one.position for one in waypoints(mission)])


def test_unproject_undoes_the_projection():
    assert project(SITE, *unproject(SITE, -4000, 2500)) == pytest.approx((-4000, 2500), abs=1e-4)


@pytest.mark.parametrize(
    ("content", "heights"),
    [
        (kml(), "above the ground"),
        (kml().encode("utf-16"), "above the ground"),
        (kml(line=LINE.replace(",", ", ")), "above the ground"),
        (kml("absolute"), "above sea level"),
        (gpx("<rte>{}</rte>", "rtept"), "above sea level"),
        (gpx("<trk><trkseg>{}</trkseg></trk>", "trkpt"), "above sea level"),
        (gpx("{}", "wpt"), "above sea level"),
        ("Latitude,Longitude,Altitude\n" + ROWS, "above home"),
        (("lat,lon,agl\n" + ROWS).replace(",", ";").replace(".", ","), "above the ground"),
        ("lat,lon,amsl\ndeg,deg,m\n" + ROWS, "above sea level"),
    ],
)
def test_each_gives_the_same_route_and_says_what_its_heights_mean(read, content, heights):
    mission = read(content)
    assert (positions(mission), mission.heights) == (pytest.approx(np.array(CORNERS), abs=0.01), heights)


def test_a_kmz_is_its_kml(read):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("doc.kml", kml())
    assert positions(read(packed.getvalue(), "a.kmz")) == pytest.approx(np.array(CORNERS), abs=0.01)


def test_a_line_that_is_drawn_on_the_ground_needs_a_height(read):
    with pytest.raises(InputError, match=r"point 1: it has no height.*--height"):
        read(kml("clampToGround"))
    assert {(one.position[2], one.above_ground) for one in waypoints(read(kml("x"), height=3))} == {(3, True)}


@pytest.mark.parametrize(
    ("content", "why"),
    [
        ('<?xml version="1.0"?><!DOCTYPE kml [<!ENTITY a "aaaa">]><kml>&a;</kml>', "entities"),
        ('<!DOCTYPE kml [<!ENTITY a SYSTEM "file:///etc/hostname">]><kml>&a;</kml>', "entities"),
        (kml()[:-20], "not valid XML"),
        ('<?xml version="1.0"?><svg/>', "KML and GPX, not <svg>"),
        ("<kml><Polygon/></kml>", "no line, track or point"),
        (kml(line="8,nan,5"), "point 1: its latitude is 'nan'"),
        ("<kml>" + " " * (16 << 20) + "</kml>", "limited to 16 MiB"),
        ("lat,lon\n47,8\n", "no height"),
    ],
    ids=range(8),
)
def test_bad_ones_are_refused_by_their_cause(read, content, why):
    with pytest.raises(InputError, match=why):
        read(content)


def test_litchis_feet_speeds_and_actions_are_read(read):
    header = "latitude,longitude,altitude(ft),heading(deg),actiontype1,actionparam1,altitudemode,speed(m/s)\n"
    rest = ["10,90,0,2000,0,3", "10,180,1,0,1,0", "20,0,-1,0,0,0"]
    mission = read(header + "".join(f"{lat},{lon},{row}\n" for (lat, lon, _), row in zip(PLACES, rest)))
    *_, wait, second, third = waypoints(mission)
    assert (mission.format, wait.hold, 2000 in [item.command for item in mission.items]) == (
        "litchi",
        2,
        True,
    )
    assert (second.speed, second.heading, second.above_ground) == (3, pytest.approx(0), True)
    assert (third.speed, third.position[2], third.above_ground) == (None, pytest.approx(6.096), False)


@pytest.mark.parametrize("order", [1, -1])
def test_a_structure_scan_is_flown_clockwise_in_layers_facing_the_structure(read, order):
    outline = [unproject(SITE, x, y) for x, y in [(10, 10), (20, 10), (20, 20), (10, 20)]][::order]
    scan = {"type": "ComplexItem", "complexItemType": "StructureScan", "version": 3, "polygon": outline}
    scan |= {"Layers": 2, "StartFromTop": False, "ScanBottomAlt": 2, "StructureHeight": 8}
    scan |= {"EntranceAltitude": 4, "GimbalPitch": 0}
    scan["CameraCalc"] = {"AdjustedFootprintFrontal": 3, "AdjustedFootprintSide": 2, "DistanceToSurface": 4}
    plan = {"fileType": "Plan", "mission": {"items": [scan], "plannedHomePosition": [47, 8, 0]}}
    mission = read(json.dumps(plan))
    points = waypoints(mission)
    assert {tuple(place) for place in positions(mission)[:, :2].round(2)} == {
        (6, 6),
        (6, 24),
        (24, 6),
        (24, 24),
    }
    assert [one.position[2] for one in points] == [4, *[3.5] * 5, *[6.5] * 5, 4]
    for start, end in pairwise(points[1:6]):
        x, y = np.subtract((15, 15), np.add(start.position, end.position)[:2] / 2)
        assert math.cos(end.heading - math.atan2(y, x)) == pytest.approx(1)
    assert [item.parameters[0] for item in mission.items if item.command == 206] == [2, 0, 2, 0]


def test_check_says_what_the_heights_mean(tmp_path):
    (tmp_path / "a.kml").write_text(kml())
    (tmp_path / "c.yaml").write_text("camera: {source: synthetic}")
    checked = gmppid_json("check", tmp_path / "a.kml", "-c", tmp_path / "c.yaml")
    assert (checked["format"], checked["heights"], checked["problems"]) == ("kml", "above the ground", [])
