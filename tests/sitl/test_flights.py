"""Flights on real PX4. Run with -s to see the figures."""

import json
import math
import time

import numpy as np
import pytest
from support.processes import eventually, gmppid, gmppid_json
from support.sitl_flights import fly_by_px4, least_clearance

from gmppid import Config, RefusedError, Trajectory
from gmppid.autopilot.px4.modes import Mode
from gmppid.flightlog.reader import FlightLog
from gmppid.shipped import shipped
from gmppid.sim.closed_loop import rms
from gmppid.sim.scenes.scene import CONTACT, Scene
from gmppid.sim.scenes.static import LENGTH, static_scene
from gmppid.trajectory.moves import MotionLimits, move_to
from gmppid.trajectory.shapes import shape
from gmppid.trajectory.trajectory import Reference


def errors_along(log, trajectory):
    """Against the trajectory as written, by PX4's clock, at the one delay at which the lead-in
    hands over to it."""
    ticks = [tick for topic, _, tick in FlightLog(log).messages() if topic == "/tick" and "reference" in tick]
    wanted = trajectory.sample(0.0)
    start = [*wanted.position, *wanted.velocity]
    first = next(
        tick
        for tick in ticks
        if math.dist(tick["reference"]["position"] + tick["reference"]["velocity"], start) < 0.1
    )
    offset = np.dot(first["reference"]["position"] - wanted.position, wanted.velocity) / np.dot(
        wanted.velocity, wanted.velocity
    )
    times = np.array([tick["state"]["time"] for tick in ticks]) - first["time"] + offset
    flown = (times >= 0) & (times <= trajectory.duration)
    positions = np.array([tick["state"]["position"] for tick in ticks])
    return np.linalg.norm(positions[flown] - trajectory.sample(times[flown]).position, axis=1)


def test_takeoff_hover_figure8_forest_and_landing(bench):
    bench.start_daemon()
    client, station = bench.client, bench.station
    assert gmppid_json("takeoff", 2.5, "--wait", "-c", bench.config)["state"] == "hovering"
    counted, began = client.status()["setpoints"], time.monotonic()

    spot = bench.above_home(0, 0, 2.5)
    client.wait(client.goto(spot))
    start = time.monotonic()
    time.sleep(15)
    hover = rms(np.linalg.norm(station.since(start)[:, 2:5] - spot, axis=1))

    figure8 = shape("figure8", 6.0, laps=2).moved(bench.above_home(-15, 0, 2.5))
    client.wait(client.fly(figure8))

    client.wait(client.goto(spot, speed=5))
    start = time.monotonic()
    client.wait(client.goto(bench.above_home(62, 0, 2.5), speed=5))
    clearance = least_clearance(Scene.load(shipped("etc/scenes/forest.yaml")), bench.in_scene_since(start))
    rate = (client.status()["setpoints"] - counted) / (time.monotonic() - began)

    landed = gmppid_json("land", "--wait", "-c", bench.config)
    tracking = rms(errors_along(bench.folder / "logs" / landed["log"], figure8))
    fit = gmppid_json("report", landed["log"])["fit"]
    print(
        f"\nhover {hover:.3f} m, figure-8 {tracking:.3f} m, clearance {clearance:.2f} m, "
        f"{rate:.1f} setpoints/s, fit {fit}"
    )
    assert hover < 0.12
    assert tracking < 0.2
    assert clearance > CONTACT
    assert rate >= 99
    assert not landed["armed"]
    assert any(text.startswith("gmppid: takeoff") for text in station.texts)
    assert_fits_the_sih_quadrotor(fit)
    time.sleep(1)
    assert client.status()["state"] == "standby"  # although PX4 has gone back to Offboard by itself


def assert_fits_the_sih_quadrotor(fit):
    assert fit["hover_thrust"] == pytest.approx(0.485, rel=0.2)
    assert fit["drag"][0] == pytest.approx(1.0, rel=0.2)
    assert fit["delay"] == pytest.approx(0.040, rel=0.2)
    assert fit["rate_lag"] == pytest.approx(0.068, rel=0.2)


@pytest.mark.parametrize("seed", range(1000, 1010))
def test_forest_at_7_m_per_s(bench, seed):
    run_up, speed = 18.0, 7.0
    scene = static_scene("forest", seed).scene
    scene.rods[:, [0, 3]] += run_up
    scene.save(bench.folder / "forest.yaml")
    bench.start_daemon(scene=bench.folder / "forest.yaml")
    client = bench.client
    client.wait(client.takeoff(2))
    start = time.monotonic()
    ends = [bench.above_home(x, 0, 2) for x in (run_up - 6, run_up + LENGTH + 6)]
    line = Trajectory.from_samples([0, (LENGTH + 12) / speed], ends)
    client.wait(client.fly(line), 60, lambda status: status["position"][0] > run_up + LENGTH + 0.5)
    track = bench.in_scene_since(start)
    inside = track[(track[:, 2] > run_up) & (track[:, 2] < run_up + LENGTH)]
    clearance, share = least_clearance(scene, track), np.ptp(inside[:, 2]) / np.ptp(inside[:, 1]) / speed
    print(
        f"\nseed {seed}: clearance {clearance:.2f} m, mean speed {share:.0%}, lowest "
        f"{inside[:, 4].min():.2f} m"
    )
    assert clearance > CONTACT
    assert inside[:, 4].min() > 0.11


def test_it_stops_at_a_near_wall(bench):
    scene = Scene.of(boxes=[1.5, -50, 0, 1.7, 50, 20])
    scene.save(bench.folder / "wall.yaml")
    bench.start_daemon(scene=bench.folder / "wall.yaml", controller={"max_detour": 0})
    client, start = bench.client, time.monotonic()
    client.wait(client.takeoff(2))
    with pytest.raises(RefusedError, match="blocked"):
        client.wait(client.goto(bench.above_home(10, 0, 2)), 60)
    track = bench.station.since(start)
    clearance, fastest = least_clearance(scene, track), np.linalg.norm(track[:, 5:7], axis=1).max()
    print(f"\nnear wall: clearance {clearance:.2f} m, at most {fastest:.1f} m/s")
    assert clearance > CONTACT
    assert (bench.station.mode, client.status()["faults"] in ([], ["solve_late"])) == (Mode.OFFBOARD, True)


def test_round_a_building_and_home_again(bench):
    scene = Scene.of(boxes=[12, -7, 0, 22, 9, 20])
    scene.save(bench.folder / "building.yaml")
    bench.start_daemon(scene=bench.folder / "building.yaml")
    client, start = bench.client, time.monotonic()
    spot = client.wait(client.takeoff(2.5))["position"]
    goal = bench.above_home(32, 0, 2.5)
    there = client.wait(client.goto(goal, speed=5), 90)
    landed = client.wait(client.home(land=True, speed=5), 90)
    clearance, missed = (
        least_clearance(scene, bench.station.since(start)),
        math.dist(landed["position"][:2], spot[:2]),
    )
    print(f"\nbuilding: clearance {clearance:.2f} m; landed {missed:.2f} m from its takeoff")
    assert math.dist(there["position"], goal) < 0.5
    assert (clearance > CONTACT, missed < 1, landed["armed"]) == (True, True, False)


def test_holds_where_the_pilot_switches_to_offboard(bench):
    bench.start_daemon()
    fly_by_px4(bench)
    time.sleep(2)
    assert bench.client.status()["state"] == "standby"
    assert bench.client.status()["height"] == pytest.approx(2.5, abs=0.7)
    checks = json.loads(gmppid("doctor", "--json", "-c", bench.config).stdout)["checks"]
    (version,) = (check for check in checks if check["name"] == "PX4 version")
    print(f"\n{version['detail']}")
    assert version["status"] == "ok"
    start = time.monotonic()
    bench.station.set_mode(Mode.OFFBOARD)
    eventually(lambda: bench.client.status()["state"] == "hovering")
    time.sleep(3)
    track = bench.station.since(start)
    assert bench.station.mode == Mode.OFFBOARD
    assert np.linalg.norm(track[:, 2:5] - track[0, 2:5], axis=1).max() < 0.5


def test_shadow_flight_commands_nothing_and_fits_the_vehicle(bench):
    bench.start_daemon("--shadow")
    fly_by_px4(bench)
    origin = bench.client.ask({"command": "describe"})["origin"]
    for north, east in [(20, 0), (20, -20), (0, 0), (15, -10), (0, -15), (0, 0)]:
        latitude, longitude = (
            origin[0] + north / 111_195,
            origin[1] + east / 111_195 / math.cos(math.radians(origin[0])),
        )
        bench.station.reposition(latitude, longitude, origin[2] + 5)
        time.sleep(4)
    status = bench.client.status()
    assert (status["state"], status["setpoints"], bench.station.mode) == ("shadow", 0, Mode.HOLD)
    fit = gmppid_json("report", status["log"])["fit"]
    print(f"\nshadow fit {fit}")
    assert_fits_the_sih_quadrotor(fit)


@pytest.mark.parametrize("seed", range(1000, 1010))
def test_a_crossing_walker_is_missed(bench, seed):
    """It sets off so as to meet the walker at x = 16, were it to fly straight on."""
    random, speed, meeting = np.random.default_rng(seed), 4.0, 16.0
    pace, side = random.uniform(1.0, 1.8), random.choice([-1, 1])
    scene = Scene(patrols=np.array([[meeting, -10 * side, 0, meeting, 10 * side, 0, pace, 0.3, 20, 0]]))
    scene.save(bench.folder / "walker.yaml")
    bench.start_daemon(scene=bench.folder / "walker.yaml")
    client, station = bench.client, bench.station
    client.wait(client.takeoff(2))
    client.wait(client.goto(bench.above_home(0, 0, 2)))
    pacing = MotionLimits.of(Config.load(bench.config), speed)
    path = move_to(Reference.at_rest((0, 0, 2), 0.0), (28, 0, 2), pacing)
    times = np.linspace(0, path.duration, 1000)
    takes = np.interp(meeting, path.sample(times).position[:, 0], times)
    crosses_every = 20 / pace
    sets_off = (math.ceil((station.track[-1][1] + takes) / crosses_every + 0.5) - 0.5) * crosses_every - takes
    while station.track[-1][1] < sets_off:
        time.sleep(0.005)
    start = time.monotonic()
    client.wait(client.goto(bench.above_home(28, 0, 2), speed=speed), 60)
    track = bench.in_scene_since(start)
    clearance = scene.clearance_at(track[:, 1], track[:, 2:5]).min()
    straight = scene.clearance_at(sets_off + times, path.sample(times).position).min()
    print(f"\nwalker {seed}: clearance {clearance:.2f} m; straight on, {straight:.2f} m")
    assert straight < CONTACT < clearance
