"""Real PX4 under a canopy, with its parameters as advised: a low battery, and a lost transmitter."""

import contextlib
import math
import time

import numpy as np
from support.processes import eventually, gmppid_json
from support.sitl_flights import least_clearance

from gmppid import RefusedError
from gmppid.autopilot.px4.modes import Mode
from gmppid.sim.px4.commander import ADVISED
from gmppid.sim.scenes.scene import CONTACT, Scene

TRUNKS = [
    [x, y, 0, x, y, 7, 0.25] for x, y in ((9, 0.3), (16, -1.5), (23, 0.6), (30, 4), (14, 7), (22, 9), (6, 12))
]
CANOPY = Scene.of(TRUNKS, boxes=[-30, -30, 7, 90, 40, 8])


def under_the_canopy(bench, **sections):
    CANOPY.save(bench.folder / "canopy.yaml")
    bench.station.switch_on_transmitter()
    bench.station.set_parameters(**ADVISED | {"COM_RC_OVERRIDE": 1 if "offboard" in sections else 3})
    bench.start_daemon(scene=bench.folder / "canopy.yaml", mission={"speed": 3}, **sections)
    bench.client.wait(bench.client.takeoff(2.5))
    assert bench.client.status()["warnings"] == []
    return time.monotonic()


def assert_home_and_untouched(bench, name, start):
    track = bench.in_scene_since(start)
    clearance, missed = least_clearance(CANOPY, track), math.dist(track[-1, 2:4], track[0, 2:4])
    print(f"\n{name}: clearance {clearance:.2f} m; landed {missed:.2f} m from its takeoff")
    assert (clearance > CONTACT, missed < 1, track[:, 2].max() > 20) == (True, True, True)
    left_offboard = next(when for when, mode in bench.station.modes if when > start and mode != Mode.OFFBOARD)
    assert np.abs(bench.in_scene_since(left_offboard)[:, 2:4] - track[-1, 2:4]).max() < 2
    # By the true height, since PX4's estimate can go on sinking after the touchdown.
    heights = [height for when, height in bench.station.heights if when >= left_offboard]
    assert 0.3 < np.ptp(heights) < 2
    assert eventually(lambda: bench.client.status()["request"]["outcome"] == "done", 2)


def test_a_survey_on_a_draining_battery_ends_at_home(bench):
    station, client = bench.station, bench.client
    station.set_parameters(SIM_BAT_DRAIN=200.0, SIM_BAT_MIN_PCT=0.0)
    start, charges = under_the_canopy(bench), []
    for x, y in ((35, 0), (35, 6), (5, 6), (5, 12), (35, 12)) * 5:
        with contextlib.suppress(RefusedError):
            client.wait(client.goto(bench.above_home(x, y, 2.5)))
        if "low_battery" in client.status()["faults"]:
            break
    log = client.status()["log"]
    eventually(lambda: charges.append(client.status()["battery"]) or not station.armed, 120)
    print(f"\nturned back at {charges[0]:.0%}, and disarmed at {min(charges):.0%}")
    assert min(charges) >= 0.15  # PX4's first threshold
    assert_home_and_untouched(bench, "low battery", start)
    time.sleep(2)
    assert "low_battery" in gmppid_json("report", log)["verdict"]


def test_without_its_transmitter_it_brakes_waits_and_retraces_its_way_home(bench):
    station, client = bench.station, bench.client
    start = under_the_canopy(bench, offboard={"sticks": True, "stick_speed": 3})
    client.wait(client.goto((0, 0, 0), relative=True, heading=0.0))
    station.push(forward=1)
    eventually(lambda: station.track[-1][2] > 25, 30)
    station.channels = None
    time.sleep(3.3)
    assert (
        np.linalg.norm(station.track[-1][5:7]) < 0.8,
        "transmitter_lost" in client.status()["faults"],
    ) == (
        True,
        True,
    )
    eventually(lambda: not station.armed, 90)
    assert_home_and_untouched(bench, "lost transmitter", start)
