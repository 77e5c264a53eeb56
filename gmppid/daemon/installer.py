"""`gmppid install`: the service's user, unit, udev rules and configuration."""

import grp
import hashlib
import json
import os
import pwd
import re
import subprocess
import sys
from pathlib import Path

from gmppid.config.paths import SYSTEM_CONFIG
from gmppid.daemon.launcher import SYSTEMD_IS_RUNNING, UNIT
from gmppid.errors import RefusedError
from gmppid.shipped import shipped

USER = "gmppid"
DEVICE_GROUPS = ("dialout", "plugdev", "render", "video")
UNIT_PYTHON = "/opt/gmppid/bin/python"
RULES = Path("/etc/udev/rules.d/70-gmppid.rules")
# What was last written, to tell an edit from an old version.
LEDGER = SYSTEM_CONFIG.parent / ".installed.json"


def unit_text() -> str:
    return shipped("systemd/gmppid.service").read_text().replace(UNIT_PYTHON, _as_command(sys.executable))


def _as_command(program: str) -> str:
    """systemd runs no program with a quote or a backslash in its path, so `env` has to."""
    program = program.replace("%", "%%")
    if re.fullmatch(r"[\w/.%+@-]+", program):
        return program
    if not re.search(r"""['"\\$\n]""", program):
        return f'"{program}"'
    return "/usr/bin/env " + json.dumps(program.replace("$", "$$"), ensure_ascii=False)


def install_service(root: Path) -> dict[str, str]:
    """What was done to each file."""
    live = root.resolve() == Path("/")
    if live and os.geteuid() != 0:
        raise RefusedError("installing the service needs root; run it with sudo")
    actions = _add_user() if live else {}
    files = {
        UNIT: unit_text(),
        RULES: shipped(f"systemd/{RULES.name}").read_text(),
        SYSTEM_CONFIG: shipped("etc/gmppid.yaml").read_text(),
    }
    ledger_path = root / LEDGER.relative_to("/")
    try:
        ledger = json.loads(ledger_path.read_text())
    except (OSError, ValueError):
        ledger = {}
    try:
        for name, text in files.items():
            path = root / name.relative_to("/")
            actions[str(path)] = _place(path, text.encode(), ledger.get(str(name)))
            if path.read_bytes() == text.encode():
                ledger[str(name)] = _digest(text.encode())
        ledger_path.write_text(json.dumps(ledger, indent=1))
    except OSError as error:
        raise RefusedError(f"cannot write {error.filename}: {error.strerror}") from None
    if live and SYSTEMD_IS_RUNNING.exists():
        for command in (
            ["systemctl", "daemon-reload"],
            ["udevadm", "control", "--reload"],
            ["udevadm", "trigger"],
        ):
            _run(command)
    return actions


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _place(path: Path, content: bytes, installed: str | None) -> str:
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and path.read_bytes() == content:
        return "unchanged"
    edited = path.exists() and _digest(path.read_bytes()) != installed
    target = path.with_name(path.name + ".new") if edited else path
    target.write_bytes(content)
    target.chmod(0o644)
    return "kept your edits; ours is beside it as .new" if edited else "written"


def _add_user() -> dict[str, str]:
    groups = [group.gr_name for group in grp.getgrall() if group.gr_name in DEVICE_GROUPS]
    actions = {f"user {USER}": "unchanged"}
    if USER not in [entry.pw_name for entry in pwd.getpwall()]:
        _run(
            ["useradd", "--system", "--user-group", "--no-create-home", "--shell", "/usr/sbin/nologin", USER]
        )
        actions[f"user {USER}"] = "created"
    _run(["usermod", "--append", "--groups", ",".join(groups), USER])
    if operator := os.environ.get("SUDO_USER"):
        _run(["usermod", "--append", "--groups", USER, operator])
        actions[f"user {operator}"] = f"in group {USER}"
    try:
        subprocess.run(
            [sys.executable, "-c", "import gmppid._native"],
            user=USER,
            group=USER,
            extra_groups=[],
            cwd="/",
            check=True,
            capture_output=True,
        )
    except (OSError, subprocess.CalledProcessError):
        raise RefusedError(
            f"the user {USER} cannot run {sys.executable}; install gmppid outside your home, in /opt/gmppid"
        ) from None
    return actions


def _run(command: list[str]) -> None:
    try:
        subprocess.run(command, check=True, capture_output=True, text=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise RefusedError(f"{' '.join(command)} failed: {getattr(error, 'stderr', None) or error}") from None
