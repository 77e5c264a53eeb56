"""What doctor wants of PX4's parameters, by what is switched on."""

import pytest

from gmppid import Config
from gmppid.doctor import parameters

STOCK = {
    "MAV_0_CONFIG": 101,
    "MAV_0_FORWARD": 1,
    "MAV_0_MODE": 0,
    "MAV_1_CONFIG": 102,
    "MAV_1_FORWARD": 0,
    "MAV_1_MODE": 2,
}


def finding(name, values, version="v1.16.2", **sections):
    config = Config.from_dict(sections)
    asked = {key: value for key, value in values.items() if key in parameters.names(config)}
    return next((one for one in parameters.checks(config, asked, version) if one.name == name), None)


@pytest.mark.parametrize(
    ("sticks", "value", "status"), [(False, 3, "ok"), (False, 1, "warn"), (True, 3, "fail"), (True, 1, "ok")]
)
def test_sticks_and_the_override_conflict(sticks, value, status):
    found = finding("COM_RC_OVERRIDE", {"COM_RC_OVERRIDE": value}, offboard={"sticks": sticks})
    assert (found.status, "mode switch" in found.remedy) == (status, status == "fail")


def test_both_ports_must_forward_but_only_if_something_passes_between_them():
    station = {"offboard": {"ground_station": True}}
    assert finding("forwarding", STOCK) is None
    assert finding("forwarding", STOCK, **station)[1:3] == ("fail", "MAV_1_FORWARD off")
    assert finding("forwarding", STOCK | {"MAV_1_FORWARD": 1}, **station).status == "ok"
    assert (
        "MAV_0_FORWARD and MAV_1_FORWARD"
        in finding("forwarding", STOCK | {"MAV_0_FORWARD": 0}, **station).remedy
    )


@pytest.mark.parametrize(
    ("version", "distance", "status"), [("v1.16.2", 3, "ok"), ("v1.15.4", 3, "warn"), ("v1.16.2", -1, "warn")]
)
def test_collision_prevention_needs_a_distance_and_the_releases_mode(version, distance, status):
    values = {"CP_DIST": distance, "MPC_POS_MODE": 4}
    assert finding("collision prevention", values, version, link={"obstacle_distance": True}).status == status
