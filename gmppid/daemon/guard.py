"""The guard process: if the daemon dies or freezes in flight, it hands the vehicle to PX4.

`python -m gmppid.daemon.guard SOCKET`; the daemon's end is GuardKeeper."""

import contextlib
import math
import select
import sys
import time

from gmppid import helper
from gmppid.autopilot.interface import GuardAction
from gmppid.autopilot.px4.guard_action import GuardProcedure
from gmppid.autopilot.px4.link import Px4Link
from gmppid.config.schema import Config
from gmppid.daemon.link import Channel
from gmppid.daemon.realtime import ask_for_priority
from gmppid.errors import RefusedError
from gmppid.faults import Fault, Faults

STEP = 0.01  # s
START_WITHIN, RETRY_AFTER = 60.0, 1.0


class GuardKeeper:
    def __init__(self, config: Config) -> None:
        self._settings = {"config": config.model_dump(mode="json")}
        self.helper = helper.Helper("gmppid.daemon.guard", self._settings)
        self._ready = False
        self._shared: Channel | None = None
        self._started = time.monotonic()
        self._acted = -math.inf

    def wait_until_ready(self) -> None:
        give_up = time.monotonic() + START_WITHIN  # from now: compiling may have taken any time
        while not self._ready:
            if self.helper.closed or time.monotonic() > give_up:
                raise RefusedError("the guard process did not start")
            select.select([self.helper.socket], [], [], 0.1)
            self.faults(time.monotonic())

    def faults(self, now: float) -> Faults:
        for message in self.helper.receive():
            self._ready = True
            if message.get("acted"):
                self._acted = now
        if now - self._acted < 0.1:
            return {Fault.DAEMON_STALLED: "the guard stepped in"}
        return {} if self._ready else {Fault.GUARD_DOWN: "the guard process is starting again"}

    def beat(self, now: float, action: GuardAction, system: int | None, channel: Channel | None) -> None:
        alive = not self.helper.closed
        if alive and self._ready:
            message = {"action": action, "system": system, "peer": channel and channel.peer}
            if channel is not self._shared:
                # Also when it closes: the guard's copy would keep a serial port locked.
                message["datagrams"] = channel and channel.datagrams
            alive = self.helper.send(
                message, [channel.descriptor] if channel and channel is not self._shared else []
            )
            self._shared = channel
        if not alive:
            self._ready, self._shared, self.helper.closed = False, None, True
            if now - self._started > RETRY_AFTER:
                self.helper.kill()
                self.helper, self._started = helper.Helper("gmppid.daemon.guard", self._settings), now

    def close(self, action: GuardAction) -> None:
        """With an action left, the guard stays to do it."""
        self.helper.socket.close()
        if action == GuardAction.NONE:
            self.helper.kill()
            self.helper.reap(1.0)


class _Guard:
    def __init__(self, daemon: helper.Wire) -> None:
        self._daemon = daemon
        self._config = Config.from_dict(daemon.receive()[0]["config"])
        self._channel: Channel | None = None
        self._action, self._system = GuardAction.NONE, 1

    def run(self) -> None:
        ask_for_priority(+1)
        self._daemon.send({"ready": True})
        while not self._daemon.closed:
            if (
                not self._listen(self._config.safety.guard_timeout)
                and self._action != GuardAction.NONE
                and self._channel
            ):
                self._act(self._channel)

    def _listen(self, timeout: float) -> bool:
        """True while the daemon is ticking."""
        select.select([] if self._daemon.closed else [self._daemon.socket], [], [], timeout)
        messages = self._daemon.receive()
        for message in messages:
            self._action, self._system = GuardAction(message["action"]), message["system"]
            if "datagrams" in message:
                if self._channel:
                    self._channel.close()
                self._channel = next(
                    (Channel(given, message["datagrams"]) for given in message.get("descriptors", [])), None
                )
            if self._channel and message["peer"]:
                self._channel.peer = (message["peer"][0], message["peer"][1])
        return bool(messages) and not self._daemon.closed

    def _outwaits_simulator(self, autopilot: Px4Link, channel: Channel) -> bool:
        """The time-out has to pass on its clock too. False if the daemon is back before that."""
        if autopilot.simulator is None or self._daemon.closed:
            return True
        autopilot.adopt(self._system)
        autopilot.simulator.expect_states(time.monotonic())
        due = autopilot.now(time.monotonic()) + self._config.safety.guard_timeout
        while autopilot.now(time.monotonic()) < due:
            if self._listen(STEP):
                return False
            channel.read(autopilot.receive)
        return True

    def _act(self, channel: Channel) -> None:
        autopilot = Px4Link(self._config)
        if not self._outwaits_simulator(autopilot, channel):
            return
        procedure = GuardProcedure(autopilot, self._system, self._action, autopilot.now(time.monotonic()))
        if self._action != GuardAction.WATCH:
            self._daemon.send({"acted": True})
        while True:
            channel.read(autopilot.receive)
            outcome = procedure.step(autopilot.now(time.monotonic()))
            channel.write(autopilot.take_packets())
            if outcome:
                break
            if self._listen(STEP):
                return  # the daemon is back, and finishes the handover itself
        self._action = GuardAction.NONE
        with contextlib.suppress(OSError):
            print(
                f"gmppid guard: the daemon {'died' if self._daemon.closed else 'froze'}; {outcome}",
                file=sys.stderr,
                flush=True,
            )


if __name__ == "__main__":
    _Guard(helper.parent()).run()
