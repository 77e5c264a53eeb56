"""Lockstep flights for the scenario tests."""

import numpy as np
import yaml

from gmppid import Config
from gmppid.autopilot.mavlink.wire import Reader, mavlink
from gmppid.flightlog.recorder import Recorder
from gmppid.shipped import shipped
from gmppid.sim.lockstep import Lockstep
from gmppid.sim.scenes.scene import Scene
from gmppid.supervisor.requests import Goto, Plain, Takeoff
from gmppid.supervisor.status import status_of

SMALL_CAMERA = {"source": "synthetic", "width": 212, "height": 160}
LIDAR = {"source": "synthetic_lidar"}
# A tree on the path 30 m out, which a flight at 8 m/s is swerving round by x = 25.
TREE = Scene.of([30, 0, 0, 30, 0, 20, 0.3])


def rig_with(scene=None, shadow=False, airframe=None, release="1.16", **sections):
    base = {
        "camera": {"source": "synthetic", "tilt_deg": 18, "width": 320, "height": 240},
        "controller": {"backend": "cpu"},
    }
    settings = {
        name: base.get(name, {}) | sections.get(name, {})
        for name in base.keys() | sections.keys() - {"log_dir"}
    }
    if "log_dir" in sections:
        settings["log_dir"] = sections["log_dir"]
    return Lockstep(Config.from_dict(settings), scene, shadow=shadow, airframe=airframe, release=release)


def aircraft_file():
    """etc/gmppid.yaml, filled in for the default vehicle; the camera at half its resolution."""
    settings = yaml.safe_load(shipped("etc/gmppid.yaml").read_text())
    settings["vehicle"] |= {"mass": 1.21, "max_thrust": 20.6, "hover_thrust": 0.576}
    settings["camera"] |= {"source": "synthetic", "width": 424, "height": 240}
    return {name: settings[name] for name in ("vehicle", "camera", "controller", "mission", "safety")}


def aircraft(scene=None, start=(0, 0, 2), **sections):
    """With the aircraft file and a coarse camera, on a PX4 that is set up as the docs advise."""
    settings = aircraft_file()
    sections["camera"] = {"tilt_deg": 15, "width": 212, "height": 120} | sections.get("camera", {})
    merged = {name: own | sections.get(name, {}) for name, own in settings.items()}
    rig = rig_with(scene, **sections | merged)
    rig.set_up_px4()
    if start:
        rig.engage(start)
    return rig


def taken_off(scene=None, height=2, **sections):
    rig = aircraft(
        scene, start=None, **sections | {"safety": {"allow_arming": True} | sections.get("safety", {})}
    )
    rig.run_until(lambda: status(rig)["ready"])
    outcome_of(rig, Takeoff(height=height))
    return rig


def outcome_of(rig, request, timeout=60):
    task = rig.supervisor.request(request)
    rig.run_until(lambda: task.outcome != "running", timeout)
    return task


def clearance(rig):
    return rig.scene.clearance(rig.truth()[:, 1:4]).min()


def ready_to_arm(**options):
    rig = rig_with(**{"safety": {"allow_arming": True}} | options)
    rig.run_until(lambda: status(rig)["ready"])
    return rig


def hovering(**options):
    rig = rig_with(**options)
    rig.engage((0, 0, 3))
    return rig


def cruising(until_x=25.0, speed=8, **options):
    rig = hovering(**{"scene": TREE} | options)
    rig.supervisor.request(Goto(position=(70, 0, 3), speed=speed))
    rig.run_until(lambda: rig.px4.vehicle.position[0] > until_x)
    return rig


def ask(rig, command):
    return rig.supervisor.request(Plain(command=command))


def status(rig):
    return status_of(rig.supervisor, rig.now)


def speed(rig):
    return float(np.linalg.norm(rig.px4.vehicle.velocity))


def decoded(packets, name):
    reader = Reader([getattr(mavlink, f"MAVLINK_MSG_ID_{name}")], datagrams=True)
    return [message for packet in packets for message in reader.read(packet)]


def tap_uplink(rig):
    """The list that every packet to PX4 lands in from now on."""
    packets, before = [], rig.uplink
    rig.uplink = lambda sent: packets.extend(sent) or before(sent)
    return packets


def mode_commands(packets):
    return [message for message in decoded(packets, "COMMAND_LONG") if message.command == 176]


def flight_commands(packets):
    names = ("SET_ATTITUDE_TARGET", "SET_POSITION_TARGET_LOCAL_NED")
    commands = [message for message in decoded(packets, "COMMAND_LONG") if message.command in (176, 400)]
    return commands + [message for name in names for message in decoded(packets, name)]


def assert_safe_stop(rig, since, height=0.6):
    truth = rig.truth(since)
    assert truth[0, 3] - truth[:, 3].min() < height
    assert speed(rig) < 0.3


def rig_of_sensors(*sensors, scene=None, start=(0, 0, 3), **sections):
    settings = {
        "camera": SMALL_CAMERA | {"tilt_deg": 15},
        "sensors": sensors,
        "controller": {"backend": "cpu"},
    }
    rig = Lockstep(Config.from_dict(settings | sections), scene)
    rig.set_up_px4()
    rig.recorder = Recorder(rig.config) if "log_dir" in sections else None
    if start:
        rig.engage(start)
        rig.run(0.5)
    return rig
