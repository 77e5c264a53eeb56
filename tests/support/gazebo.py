"""Gazebo with PX4's x500_depth in it, and what Gazebo itself says of the flight."""

import ctypes
import os
import struct
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np

from gmppid.camera.gazebo.messages import Message
from gmppid.camera.gazebo.transport import Node
from gmppid.sim.scenes.gazebo_world import CONTACT_TOPIC, write_world

WORLD, VEHICLE = "site", "x500"


def depth_camera(name, yaw=0.0, pitch=0.0, position=(0, 0, 0), size=(320, 240)):
    return f"""<sensor name="{name}" type="depth_camera">
      <pose>{" ".join(map(str, position))} 0 {pitch} {yaw}</pose><topic>/{name}/depth</topic>
      <always_on>1</always_on><update_rate>30</update_rate>
      <camera><horizontal_fov>1.274</horizontal_fov><clip><near>0.2</near><far>19.1</far></clip>
        <image><width>{size[0]}</width><height>{size[1]}</height><format>R_FLOAT32</format></image></camera>
    </sensor>"""


LIDAR = """<sensor name="lidar" type="gpu_lidar">
  <pose>0 0 0.15 0 0 0</pose><topic>/lidar</topic><always_on>1</always_on><update_rate>10</update_rate>
  <lidar><range><min>0.3</min><max>40</max></range><scan>
    <horizontal><samples>500</samples><min_angle>-3.135</min_angle><max_angle>3.135</max_angle></horizontal>
    <vertical><samples>40</samples><min_angle>-0.122</min_angle><max_angle>0.907</max_angle></vertical>
  </scan></lidar></sensor>"""


def write_site(scene, folder, model="x500_depth", sensors=(), real_time_factor=1.0):
    """The scene's world with PX4's `model` at its origin. Further `sensors` are fixed to its base link."""
    path = write_world(scene, folder / f"{WORLD}.sdf")[0]
    tree = ET.parse(path)
    world = tree.find("world")
    world.find("physics/real_time_factor").text = str(real_time_factor)
    rack = f"""<link name="rack"><pose relative_to="base_link"/>{"".join(sensors)}
        <inertial><mass>0.001</mass><inertia><ixx>1e-6</ixx><iyy>1e-6</iyy><izz>1e-6</izz></inertia></inertial>
      </link>
      <joint name="rack_joint" type="fixed"><parent>base_link</parent><child>rack</child></joint>"""
    include = f'<include merge="true"><uri>model://{model}</uri></include>'
    world.append(ET.fromstring(f'<model name="{VEHICLE}">{include}{rack if sensors else ""}</model>'))
    tree.write(path)
    return path


def start_gazebo(world, folder):
    with (folder / "gazebo.log").open("w") as output:
        command = ["gz", "sim", "-s", "-r", "--headless-rendering", world]
        return subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
        )


def start_px4(folder, **parameters):
    build = Path(os.environ["PX4_GAZEBO"]).absolute()
    folder.mkdir(exist_ok=True)
    settings = {"PX4_SYS_AUTOSTART": "4002", "PX4_GZ_STANDALONE": "1", "PX4_GZ_MODEL_NAME": VEHICLE}
    settings |= {f"PX4_PARAM_{name}": str(value) for name, value in parameters.items()}
    with (folder / "px4.log").open("w") as output:
        command = [build / "bin" / "px4", "-d", "-w", folder, build / "etc"]
        return subprocess.Popen(
            command,
            env=os.environ | settings,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )


def set_paused(paused):
    request = ["--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean", "--timeout", "5000"]
    command = [
        "gz",
        "service",
        "-s",
        f"/world/{WORLD}/control",
        *request,
        "--req",
        f"pause: {str(paused).lower()}",
    ]
    subprocess.run(command, check=True, capture_output=True)


class Truth:
    """The vehicle's true poses, and its contacts with the scene."""

    def __init__(self):
        self.rows, self.contacts = [], []
        self._node = Node()
        self._node.subscribe(f"/world/{WORLD}/dynamic_pose/info", self._take_poses)
        self._node.subscribe(CONTACT_TOPIC, self._take_contacts)

    def close(self):
        self._node._library.gzTransportNodeDestroy(ctypes.byref(self._node._node))

    @property
    def track(self):
        """Rows of simulation time and the position of the vehicle's centre."""
        return np.array(self.rows)

    def _take_poses(self, raw):
        message = Message(raw)
        for pose in message.each(2):
            if bytes(pose.data(2)) == VEHICLE.encode():
                place = [struct.unpack("<d", pose.inner(4).data(axis) or bytes(8))[0] for axis in (2, 3, 4)]
                self.rows.append((message.stamp, *place))

    def _take_contacts(self, raw):
        if (message := Message(raw)).each(2):
            self.contacts.append(message.stamp)
