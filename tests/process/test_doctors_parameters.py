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


def test_a_closed_port_beside_a_forwarding_one_is_not_passed_and_a_gimbals_does_not_count():
    values, station = STOCK | {"MAV_2_CONFIG": 103, "MAV_2_FORWARD": 1}, {"ground_station": True}
    assert finding("forwarding", values | {"MAV_2_MODE": 11}, offboard=station)[1:3] == (
        "warn",
        "MAV_1_FORWARD off",
    )
    assert finding("forwarding", values | {"MAV_2_MODE": 10}, offboard=station).status == "fail"


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("COM_RCL_EXCEPT", 5, 1),
        ("NAV_RCL_ACT", 3, 1),
        ("COM_LOW_BAT_ACT", 2, 3),
        ("COM_FLTT_LOW_ACT", 1, 3),
        ("GF_ACTION", 2, 3),
        ("RTL_RETURN_ALT", 0, 30),
    ],
)
def test_it_checks_what_px4_would_do_blind(name, good, bad):
    assert [finding(name, {name: value}).status for value in (good, bad)] == ["ok", "warn"]


def test_without_gps_lost_setpoints_are_to_leave_it_to_the_pilot():
    found = [finding("COM_OBL_RC_ACT", {"COM_OBL_RC_ACT": value, "SYS_HAS_GPS": 0}) for value in (0, 5)]
    assert [one.status for one in found] == ["ok", "warn"]


@pytest.mark.parametrize(
    ("sticks", "speed", "status"), [(False, 1, "ok"), (True, 1, "fail"), (True, -1, "ok")]
)
def test_v1_18_has_another_parameter_for_the_override(sticks, speed, status):
    values, offboard = {"MAN_OVERRIDE_SPD": speed}, {"sticks": sticks}
    assert finding("COM_RC_OVERRIDE", values, offboard=offboard) is None
    assert finding("MAN_OVERRIDE_SPD", values, offboard=offboard).status == status


@pytest.mark.parametrize(
    ("version", "distance", "status"), [("v1.16.2", 3, "ok"), ("v1.15.4", 3, "warn"), ("v1.16.2", -1, "warn")]
)
def test_collision_prevention_needs_a_distance_and_the_releases_mode(version, distance, status):
    values = {"CP_DIST": distance, "MPC_POS_MODE": 4}
    assert finding("collision prevention", values, version, link={"obstacle_distance": True}).status == status
