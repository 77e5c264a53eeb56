"""Lockstep flights with the recorder on."""

from gmppid.flightlog.recorder import Recorder
from gmppid.sim.scene import Scene
from gmppid.supervisor.orders import Goto
from support.rigs import rig_with


def recording(folder, shadow=False, **sections):
    rig = rig_with(Scene.of([9, 0.1, 0, 9, 0.1, 20, 0.3]), shadow, log_dir=str(folder), **sections)
    rig.recorder = Recorder(rig.config, shadow)
    return rig


def past_a_tree(rig):
    rig.engage((0, 0, 2))
    rig.supervisor.request(Goto(position=(14, 0, 2), speed=6))
    rig.run(3)
    rig.solver.trouble = "late"
    rig.run(1)
    return rig


def closed(rig):
    rig.recorder.close()
    return rig.recorder.path
