"""Errands that MAVSDK-Python begins on real PX4, and the switch carries on."""

import asyncio
import math
import time

import pytest
from support.processes import eventually
from support.real_px4 import RELAY_PORT
from support.sitl_flights import fly_by_px4, least_clearance

from gmppid.autopilot.px4.modes import Mode
from gmppid.shipped import shipped
from gmppid.sim.scenes.scene import CONTACT, Scene

mavsdk = pytest.importorskip("mavsdk", reason="needs pip install 'mavsdk<4'")
FOREST = Scene.load(shipped("etc/scenes/forest.yaml"))


class Outsider:
    """MAVSDK, called as if it were not asynchronous."""

    def __init__(self, bench):
        self._bench, self._loop = bench, asyncio.new_event_loop()
        self.drone = mavsdk.System()
        bench.station.relays = True
        self.do(self.drone.connect(f"udpin://127.0.0.1:{RELAY_PORT}"))
        self.origin = bench.client.ask({"command": "describe"})["origin"]

    def do(self, work):
        return self._loop.run_until_complete(asyncio.wait_for(work, 90))

    def place(self, east, north):
        latitude, longitude, _ = self.origin
        return latitude + north / 111_195, longitude + east / 111_195 / math.cos(math.radians(latitude))

    def waypoint(self, east, north, camera="NONE", every=math.nan):
        kind, nan = mavsdk.mission.MissionItem, math.nan
        actions = (kind.CameraAction[camera], nan, nan, nan, nan, every, kind.VehicleAction.NONE)
        return kind(*self.place(east, north), 3.0, 5.0, True, nan, nan, *actions)

    def close(self):
        self.drone._stop_mavsdk_server()
        self._loop.close()


@pytest.fixture
def outsider(bench):
    bench.start_daemon(offboard={"errands": True}, mission={"speed": 5})
    fly_by_px4(bench)
    outsider = Outsider(bench)
    yield outsider
    outsider.close()


def switch_to_offboard(bench, command):
    bench.station.set_mode(Mode.OFFBOARD)
    return eventually(
        lambda: (task := bench.client.status()["request"])["command"] == command and task["id"], 2
    )


def test_a_mission_through_a_forest_to_its_end(bench, outsider):
    drone, station, start = outsider.drone, bench.station, time.monotonic()
    items = [
        outsider.waypoint(4, 0),
        outsider.waypoint(13, 0),
        outsider.waypoint(35, 1),
        outsider.waypoint(60, 0),
        outsider.waypoint(60, 8),
    ]
    outsider.do(drone.mission.upload_mission(mavsdk.mission.MissionPlan(items)))
    eventually(lambda: any("items checked" in text for text in station.texts))
    outsider.do(drone.mission.start_mission())
    eventually(lambda: station.track[-1][2] > 5)
    request = switch_to_offboard(bench, "mission")

    async def watch():
        async for progress in drone.mission.mission_progress():
            if progress.current == progress.total:
                return station.track[-1][2:4]
        return None

    told_finished_at = outsider.do(watch())
    there = bench.client.wait(request, 20)["position"]
    clearance = least_clearance(FOREST, bench.in_scene_since(start))
    print(f"\nMAVSDK's mission: clearance {clearance:.2f} m")
    assert math.dist(told_finished_at, (60, 8)) < 2
    assert (clearance > CONTACT, math.dist(there[:2], (60, 8)) < 0.5, station.mode) == (
        True,
        True,
        Mode.OFFBOARD,
    )


def test_a_go_to_through_a_forest_and_a_return(bench, outsider):
    drone, station, start = outsider.drone, bench.station, time.monotonic()
    outsider.do(drone.action.goto_location(*outsider.place(60, 0), outsider.origin[2] + bench.ground + 3, 90))
    eventually(lambda: station.track[-1][2] > 3)
    there = bench.client.wait(switch_to_offboard(bench, "goto"), 60)
    assert (math.dist(there["position"][:2], (60, 0)) < 0.5, there["height"]) == (
        True,
        pytest.approx(3, abs=0.6),
    )
    outsider.do(drone.action.return_to_launch())
    time.sleep(1)
    landed = bench.client.wait(switch_to_offboard(bench, "return"), 90)
    clearance, missed = (
        least_clearance(FOREST, bench.in_scene_since(start)),
        math.hypot(*landed["position"][:2]),
    )
    print(f"\nMAVSDK's Go-to and Return: clearance {clearance:.2f} m; landed {missed:.2f} m from home")
    assert (clearance > CONTACT, missed < 1.5, landed["armed"]) == (True, True, False)


def test_a_failsafe_is_left_alone(bench, outsider):
    drone, station = outsider.drone, bench.station
    station.switch_on_transmitter()
    outsider.do(
        drone.action.goto_location(*outsider.place(-25, 0), outsider.origin[2] + bench.ground + 3, 90)
    )
    eventually(lambda: station.track[-1][2] < -20)
    station.channels = None
    eventually(lambda: station.mode == Mode.RETURN)
    station.set_mode(Mode.OFFBOARD)
    time.sleep(2)
    assert (station.mode, bench.client.status()["state"]) == (Mode.RETURN, "standby")
