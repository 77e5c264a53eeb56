"""Starting and stopping the daemon from outside: through systemd where its unit is installed."""

import subprocess
import sys
import time
from pathlib import Path

from gmppid.client import Client, Status
from gmppid.config.places import SYSTEM_CONFIG
from gmppid.daemon.runtime_dir import prepare
from gmppid.errors import InputError, NotRunningError, RefusedError

UNIT = Path("/etc/systemd/system/gmppid.service")
SYSTEMD_IS_RUNNING = Path("/run/systemd/system")
READY_WITHIN = 60.0  # s


def _is_the_service(config_file: Path | None) -> bool:
    return (
        config_file is not None
        and config_file.resolve() == SYSTEM_CONFIG.resolve()
        and UNIT.exists()
        and SYSTEMD_IS_RUNNING.exists()
    )


def _systemctl(verb: str) -> None:
    done = subprocess.run(["systemctl", verb, UNIT.name], stderr=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        raise RefusedError(
            f"systemctl {verb} failed: {done.stderr.strip()}\nThe daemon's own words: "
            "journalctl -u gmppid -n 20"
        )


def start(runtime_dir: Path, config_file: Path | None, shadow: bool) -> Status:
    client = Client(runtime_dir)
    try:
        raise RefusedError(f"a daemon is already running in {runtime_dir} (pid {client.status()['pid']})")
    except NotRunningError:
        pass
    if _is_the_service(config_file) and not shadow:
        _systemctl("start")
        return client.status()

    prepare(runtime_dir)
    output = runtime_dir / "daemon.log"
    command = [
        sys.executable,
        "-m",
        "gmppid",
        "run",
        *["--shadow"] * shadow,
        *(["-c", str(config_file.absolute())] if config_file else []),
    ]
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
            if (status := client.status())["pid"] == process.pid:
                return status
        except NotRunningError:
            pass
        time.sleep(0.02)
    if process.poll() is None:
        process.kill()
        raise RefusedError(f"the daemon was not ready after {READY_WITHIN:g} s; see {output}")
    said = output.read_bytes()[begins:].decode(errors="replace")
    failure = InputError if process.returncode == InputError.exit_status else RefusedError
    raise failure(f"the daemon did not start: {said.rpartition('error: ')[2].strip()}")


def stop(client: Client, config_file: Path | None) -> None:
    if _is_the_service(config_file):
        _systemctl("stop")
        try:
            client.status()
        except NotRunningError:
            return
    client.stop()
