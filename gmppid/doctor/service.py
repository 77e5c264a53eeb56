"""Checks of the systemd service, and running the others with its user's rights rather than root's."""

import contextlib
import json
import os
import pwd
import resource
import subprocess
import tempfile
from pathlib import Path

from gmppid.config.schema import Config
from gmppid.daemon import installer, launcher
from gmppid.doctor.finding import Finding
from gmppid.helper import python_command

# As systemd/gmppid.service has them.
PRIORITY_LIMIT = 50
OWN_FOLDERS = {"runtime_dir": Path("/run/gmppid"), "log_dir": Path("/var/lib/gmppid")}


def restarting() -> Finding | None:
    """A service that fails as it starts is tried again for ever, and takes the camera and link each time."""
    if launcher.service_state() != "activating":
        return None
    detail = f"it is starting, or keeps failing to: {launcher.last_words() or 'see journalctl -u gmppid'}"
    return Finding(
        "service", "fail", detail, "it competes for the camera and the link; sudo gmppid stop first"
    )


def user_to_check() -> pwd.struct_passwd | None:
    """The service's user, if this is root on a computer that has the service."""
    if os.geteuid() != 0 or not launcher.UNIT.exists():
        return None
    return next((entry for entry in pwd.getpwall() if entry.pw_name == installer.USER), None)


def examine_as(user: pwd.struct_passwd, config: Config, config_file: Path | None) -> list[Finding]:
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_RTPRIO, (PRIORITY_LIMIT, PRIORITY_LIMIT))
    flags = ["-c", str(config_file.absolute())] if config_file else []
    with tempfile.TemporaryDirectory() as home:
        os.chown(home, user.pw_uid, user.pw_gid)
        try:
            done = subprocess.run(
                python_command("gmppid", "doctor", "--json", *flags),
                user=user.pw_uid,
                group=user.pw_gid,
                extra_groups=os.getgrouplist(user.pw_name, user.pw_gid),
                env={"PATH": os.environ.get("PATH", os.defpath), "HOME": home, "CUPY_CACHE_DIR": home},
                cwd="/",
                capture_output=True,
                text=True,
                check=False,
            )
            findings = [Finding(**check) for check in json.loads(done.stdout)["checks"]]
        except OSError as error:
            return [_cannot_run(user, str(error))]
        except (ValueError, KeyError):
            return [_cannot_run(user, (done.stderr or done.stdout).strip().rpartition("\n")[2])]
    made = [name for name, folder in OWN_FOLDERS.items() if getattr(config, name) == folder]
    return [
        Finding("user", "ok", f"checked as {user.pw_name}, the service's"),
        *(
            Finding(found.name, "ok", f"{found.detail}, which the service makes")
            if found.name in made
            else found
            for found in findings
        ),
    ]


def _cannot_run(user: pwd.struct_passwd, why: str) -> Finding:
    remedy = "let it read the configuration, and install gmppid outside any home, in /opt/gmppid"
    return Finding("user", "fail", f"{user.pw_name} cannot run gmppid: {why}", remedy)
