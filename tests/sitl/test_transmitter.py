"""Real PX4, flown from a scripted transmitter and a ground station's buttons."""

import json
import time

import numpy as np
from support.processes import eventually, gmppid
from support.sitl_flights import fly_by_px4, least_clearance

from gmppid.autopilot.mavlink.gcs_commands import HOLD, HOME, MISSION
from gmppid.autopilot.mavlink.wire import mavlink
from gmppid.autopilot.px4.modes import Mode
from gmppid.shipped import shipped
from gmppid.sim.scenes.scene import CONTACT, Scene

STICKS = {"offboard": {"sticks": True, "stick_speed": 5}}
FOREST = Scene.load(shipped("etc/scenes/forest.yaml"))


def facing_east(bench, scene=FOREST, **sections):
    scene.save(bench.folder / "scene.yaml")
    bench.station.switch_on_transmitter()
    bench.start_daemon(scene=bench.folder / "scene.yaml", **sections)
    bench.client.wait(bench.client.takeoff(2.5))
    bench.client.wait(bench.client.goto((0, 0, 0), relative=True, heading=0.0))
    return time.monotonic()


def speed(station):
    return float(np.linalg.norm(station.track[-1][5:7]))


def test_full_stick_through_a_forest(bench):
    start, station = facing_east(bench, **STICKS), bench.station
    station.push(forward=1)
    eventually(lambda: station.track[-1][2] > 56, 40)
    station.push()
    eventually(lambda: bench.client.status()["state"] == "hovering")
    track = bench.in_scene_since(start)
    inside = track[(track[:, 2] > 15) & (track[:, 2] < 55)]
    clearance, pace = least_clearance(FOREST, track), np.ptp(inside[:, 2]) / np.ptp(inside[:, 1]) / 5
    print(f"\nfull stick in a forest: clearance {clearance:.2f} m, pace {pace:.2f}")
    assert (clearance > CONTACT, pace > 0.85, station.mode) == (True, True, Mode.OFFBOARD)


def test_full_stick_at_a_wall(bench):
    scene = Scene.of(boxes=[15, -50, 0, 15.3, 50, 20])
    start, station = facing_east(bench, scene, **STICKS), bench.station
    station.push(forward=1)
    time.sleep(12)
    track = bench.in_scene_since(start)
    clearance, fastest = least_clearance(scene, track), track[:, 5].max()
    print(f"\nfull stick at a wall: clearance {clearance:.2f} m, from {fastest:.1f} m/s")
    assert (CONTACT < clearance < 3, fastest > 4.5, station.mode) == (True, True, Mode.OFFBOARD)


def test_rc_loss_brakes(bench):
    station = bench.station
    station.set_parameters(COM_RCL_EXCEPT=4)  # otherwise PX4's own failsafe takes the vehicle
    facing_east(bench, Scene(), **STICKS)
    station.push(forward=1)
    eventually(lambda: speed(station) > 4.7)
    start, station.channels = time.monotonic(), None
    eventually(lambda: bench.client.status()["state"] != "flying", 3)
    braked = time.monotonic() - start
    eventually(lambda: bench.client.status()["state"] == "hovering", 3)
    print(f"\nRC loss: braking after {braked:.2f} s, of which PX4 takes 0.5 to notice")
    assert braked < 0.55 + 0.3
    assert (bench.client.status()["request"]["reason"], station.mode) == (
        "the sticks were lost",
        Mode.OFFBOARD,
    )


def test_the_switch_both_ways_at_5_m_per_s(bench):
    station = bench.station
    station.set_parameters(MPC_VEL_MANUAL=5.0)
    facing_east(bench, Scene(), **STICKS)
    station.set_mode(Mode.POSITION)
    station.push(forward=1)
    time.sleep(9)
    # PX4's own loop starts with an empty integrator, against this vehicle's 5 m/s^2 of drag.
    for mode, slowest in ((Mode.OFFBOARD, 4), (Mode.POSITION, 3)):
        start = time.monotonic()
        station.set_mode(mode)
        time.sleep(3)
        track = station.since(start)
        speeds, risen = np.linalg.norm(track[:, 5:7], axis=1), np.ptp(track[:, 4])
        print(
            f"\nto {mode.name}: {speeds.min():.1f} to {speeds.max():.1f} m/s; the height spans {risen:.2f} m"
        )
        assert (station.mode, speeds.min() > slowest, speeds.max() < 6, risen < 0.7) == (
            mode,
            True,
            True,
            True,
        )


def test_position_mode_stops_at_a_wall_on_the_daemons_distances(bench):
    station, scene = bench.station, Scene.of(boxes=[15, -50, 0, 15.3, 50, 20])
    station.set_parameters(
        CP_DIST=3.0, MPC_VEL_MANUAL=3.0, MPC_POS_MODE=3 if station.version < "v1.16" else 4
    )
    start = facing_east(bench, scene, link={"obstacle_distance": True})
    station.set_mode(Mode.POSITION)
    station.push(forward=1)
    time.sleep(14)
    clearance = least_clearance(scene, bench.in_scene_since(start))
    print(f"\nPosition mode with CP_DIST 3: clearance {clearance:.2f} m")
    assert (1.5 < clearance < 4, station.mode, bench.client.status()["state"]) == (
        True,
        Mode.POSITION,
        "standby",
    )
    assert min(station.ring) < 400


def test_the_ring_for_a_ground_station_fits_a_telemetry_radio(bench):
    station = bench.station
    facing_east(bench, link={"obstacle_distance": True}, offboard={"ground_station": True})
    before, start = station.forwarded, time.monotonic()
    bench.client.wait(bench.client.goto(bench.above_home(12, 0, 2.5), speed=1))
    rate = (station.forwarded - before) / (time.monotonic() - start)
    print(f"\nthe ring and all else from the companion: {rate:.0f} B/s")
    assert (200 < rate < 500, min(station.ring) < 1000) == (True, True)


def test_the_buttons_from_hold_and_what_is_spoken(bench):
    bench.start_daemon(offboard={"ground_station": True})
    station, client = bench.station, bench.client
    eventually(lambda: "Avoidance ready" in station.texts)
    assert station.press(HOME) == mavlink.MAV_RESULT_TEMPORARILY_REJECTED
    fly_by_px4(bench)
    latitude, longitude, altitude = client.ask({"command": "describe"})["origin"]
    station.reposition(latitude + 15 / 111_195, longitude, altitude + bench.ground + 3)
    time.sleep(7)
    assert station.press(MISSION) == mavlink.MAV_RESULT_TEMPORARILY_REJECTED
    eventually(lambda: "Refused: PX4 has no mission" in station.texts, 1)
    assert station.press(HOME) == mavlink.MAV_RESULT_ACCEPTED
    time.sleep(3)
    assert (station.press(HOLD), station.mode) == (mavlink.MAV_RESULT_ACCEPTED, Mode.OFFBOARD)
    assert station.press(HOME, 1) == mavlink.MAV_RESULT_ACCEPTED
    eventually(lambda: not station.armed, 40)
    assert np.linalg.norm(station.track[-1][2:4]) < 1.5
    client.stop()  # or doctor would leave the link to it
    checks = json.loads(gmppid("doctor", "--json", "-c", bench.config).stdout)["checks"]
    assert [check["status"] for check in checks if check["name"] == "forwarding"] == ["ok"]
