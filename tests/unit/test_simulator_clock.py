import pytest

from gmppid import Config
from gmppid.autopilot.px4.arming_checks import OFFBOARD, ArmingChecks, event_id
from gmppid.autopilot.px4.failsafe_cause import EVENT, FENCE_BREACHED, FROM_AUTOPILOT
from gmppid.autopilot.px4.simulator_clock import SimulatorClock


def following(rate=0.1, waits=True):
    """Ten seconds on the host's clock, which started at 100."""
    clock = SimulatorClock()
    clock.waits = waits
    for step in range(101):
        clock.take_state(5 + step * 0.1 * rate, 100 + step * 0.1)
    return clock


def test_it_goes_by_the_host_until_states_come():
    clock = SimulatorClock()
    assert [clock.now(100), clock.now(103)] == [100, 103]


def test_it_goes_as_slowly_as_the_simulator():
    clock = following()
    assert (clock.now(110.05), clock.rate, clock.at(5.9)) == pytest.approx((101, 0.1, 100.9))


def test_in_the_air_it_waits_through_a_pause():
    clock = following()
    assert (clock.now(500), clock.is_paused(500)) == (pytest.approx(101), True)
    assert clock.take_state(6.008, 501) == pytest.approx(101.008)


def test_on_the_ground_a_simulator_that_has_gone_times_out():
    clock = following(waits=False)
    assert (clock.now(111), clock.now(112.5) > 102, clock.is_paused(113)) == (pytest.approx(101), True, False)


def test_a_px4_that_talks_but_sends_no_state_times_out():
    clock = following()
    clock.take_other(113)
    assert clock.now(114) == pytest.approx(102)


def test_a_px4_that_starts_again_does_not_turn_it_back():
    assert following().take_state(0.5, 110.1) == pytest.approx(101)


def test_only_a_simulator_has_it():
    assert not Config().follows_simulator_clock
    assert not Config.from_dict({"camera": {"source": "synthetic"}}).follows_simulator_clock
    assert Config.from_dict({"camera": {"source": "gazebo"}}).follows_simulator_clock


def test_event_ids_are_px4s():
    assert event_id("commander_failsafe_enter_hold") == FROM_AUTOPILOT | 13704694
    assert FENCE_BREACHED | FROM_AUTOPILOT in map(
        event_id, ("check_gf_violation", "check_gf_violation_custom_gf")
    )


@pytest.mark.parametrize(
    ("level", "modes", "told"), [(3, 2**32 - 1, True), (6, 2**32 - 1, False), (3, OFFBOARD >> 1, False)]
)
def test_only_a_check_that_bars_arming_in_offboard_is_told(level, modes, told):
    checks = ArmingChecks()
    checks.take_event(
        EVENT.pack(event_id("check_rc_dl_no_dllink"), 0, 0, 0, 0, level, modes.to_bytes(4, "little")), 5.0
    )
    assert ("NAV_DLL_ACT" in checks.failed_since(4.0), checks.failed_since(6.0)) == (told, "")
