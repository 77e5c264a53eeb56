"""Starting and stopping the daemon from outside: through systemd where its unit is installed."""

import subprocess
import time
from pathlib import Path

from gmppid.client import Client, Status
from gmppid.config.paths import SYSTEM_CONFIG
from gmppid.daemon.runtime_dir import prepare
from gmppid.errors import ERROR_PREFIX, InputError, NotRunningError, RefusedError, last_error_in
from gmppid.helper import python_command

UNIT = Path("/etc/systemd/system/gmppid.service")
SYSTEMD_IS_RUNNING = Path("/run/systemd/system")
READY_WITHIN = 180.0  # s; the first start on a Jetson compiles the kernels
SETTLES_FOR, SETTLES_WITHIN = 3.5, 12.0  # s


def _is_the_service(config_file: Path | None) -> bool:
    return (
        config_file is not None
        and config_file.resolve() == SYSTEM_CONFIG.resolve()
        and UNIT.exists()
        and SYSTEMD_IS_RUNNING.exists()
    )


def _said_by(*command: str) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=10, check=False).stdout.strip()
    except (OSError, subprocess.TimeoutExpired):
        return ""


def service_state() -> str | None:
    """As systemd names it."""
    installed = UNIT.exists() and SYSTEMD_IS_RUNNING.exists()
    return _said_by("systemctl", "is-active", UNIT.name) if installed else None


def last_words() -> str:
    """The error with which the service last ended."""
    journal = _said_by("journalctl", "--unit", UNIT.name, "--lines", "20", "--output", "cat")
    errors = [
        line.removeprefix(ERROR_PREFIX) for line in journal.splitlines() if line.startswith(ERROR_PREFIX)
    ]
    return errors[-1] if errors else ""


def _systemctl(verb: str) -> str | None:
    """Why it failed, if it did."""
    done = subprocess.run(["systemctl", verb, UNIT.name], stderr=subprocess.PIPE, text=True, check=False)
    return f"systemctl {verb} failed: {done.stderr.strip()}" if done.returncode else None


def _start_service() -> None:
    if not (failure := _systemctl("start")):
        return
    if service_state() != "activating":
        raise RefusedError(
            f"{failure}\n{last_words()}\nIts log: journalctl -u gmppid -n 20".replace("\n\n", "\n")
        )
    # Left alone, systemd would keep starting it, and it would keep taking the camera and the link.
    cause = last_words() or failure
    fate = "systemd keeps trying; sudo gmppid stop ends that" if _systemctl("stop") else "It has been stopped"
    raise RefusedError(f"the service did not start: {cause}\n{fate}. Its log: journalctl -u gmppid -n 20")


def start(runtime_dir: Path, config_file: Path | None, shadow: bool) -> Status:
    client = Client(runtime_dir)
    try:
        raise RefusedError(f"a daemon is already running in {runtime_dir} (pid {client.status()['pid']})")
    except NotRunningError:
        pass
    if _is_the_service(config_file) and not shadow:
        _start_service()
        return _settled(client)

    prepare(runtime_dir)
    output = runtime_dir / "daemon.log"
    flags = ["--shadow"] * shadow + (["-c", str(config_file.absolute())] if config_file else [])
    command = python_command("gmppid", "run", *flags)
    try:
        with output.open("ab") as sink:
            begins = sink.tell()
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=sink, stderr=sink, cwd="/", start_new_session=True
            )
    except OSError as error:
        raise RefusedError(f"cannot write {output}: {error.strerror}") from None
    give_up = time.monotonic() + READY_WITHIN
    while process.poll() is None and time.monotonic() < give_up:
        try:
            if client.status()["pid"] == process.pid:
                return _settled(client)
        except NotRunningError:
            pass
        time.sleep(0.02)
    if process.poll() is None:
        process.kill()
        raise RefusedError(f"the daemon was not ready after {READY_WITHIN:g} s; see {output}")
    said = output.read_bytes()[begins:].decode(errors="replace")
    failure = InputError if process.returncode == InputError.exit_status else RefusedError
    raise failure(f"the daemon did not start: {last_error_in(said)}")


def _settled(client: Client) -> Status:
    """A daemon answers before it has heard all of PX4. So this waits until it is ready, or has long had the
    same reasons not to be."""
    began = changed = time.monotonic()
    status = client.status()
    while not status["ready"] and time.monotonic() < min(changed + SETTLES_FOR, began + SETTLES_WITHIN):
        time.sleep(0.05)
        before, status = status, client.status()
        changed = changed if status["unready"] == before["unready"] else time.monotonic()
    return status


def stop(client: Client, config_file: Path | None) -> None:
    if _is_the_service(config_file):
        if failure := _systemctl("stop"):
            raise RefusedError(failure)
        try:
            client.status()
        except NotRunningError:
            return
    client.stop()
