"""A ground station on the far side of the mock PX4, and the missions that it uploads."""

import math

from gmppid.autopilot.mavlink.wire import Writer, mavlink
from gmppid.mission.items import Item
from gmppid.sim.px4.navigator import on_earth
from support.rigs import decoded, tap_uplink


def at(x, y, height=3, command=16, hold=0, yaw=math.nan):
    return Item("", command, 6, [hold, 0, 0, yaw, *on_earth(x, y), height])


def do(command, *parameters):
    return Item("", command, 2, [*parameters, *[0] * (7 - len(parameters))])


def polygon(*corners, keeps_in=True):
    return [
        Item("", 5001 if keeps_in else 5002, 5, [len(corners), 0, 0, 0, *on_earth(*xy), 0]) for xy in corners
    ]


def circle(x, y, radius, keeps_in=False):
    return [Item("", 5003 if keeps_in else 5004, 5, [radius, 0, 0, 0, *on_earth(x, y), 0])]


class GroundStation:
    def __init__(self, rig):
        self._rig, self._outgoing, self.heard = rig, [], tap_uplink(rig)
        rig.downlink = lambda packets: packets + self._take()

    def _take(self):
        packets, self._outgoing = self._outgoing, []
        return packets

    def send(self, name, *fields, sender=(255, 190)):
        writer = Writer(*sender)
        getattr(writer.mav, f"{name}_send")(*fields)
        self._outgoing += writer.take()

    def press(self, command, *parameters, target=(1, 191), **sender):
        self.send("command_long", *target, command, 0, *parameters, *[0] * (7 - len(parameters)), **sender)

    def ask(self, command, *parameters):
        """The final answer."""
        before = len(self.answers)
        self.press(command, *parameters)
        self._rig.run_until(lambda: set(self.answers[before:]) - {mavlink.MAV_RESULT_IN_PROGRESS}, 4)
        return self.answers[-1]

    @property
    def answers(self):
        return [answer.result for answer in self._of("COMMAND_ACK")]

    @property
    def spoken(self):
        return [text.text for text in self._of("STATUSTEXT") if text.severity <= mavlink.MAV_SEVERITY_NOTICE]

    def _of(self, name):
        wanted = getattr(mavlink, f"MAVLINK_MSG_ID_{name}").to_bytes(3, "little")
        return decoded([packet for packet in self.heard if packet[7:10] == wanted], name)
