"""Running the real command line."""

import json
import subprocess
import sys
import time

import yaml


def gmppid(*arguments, timeout=90, **options):
    command = [sys.executable, "-m", "gmppid", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, check=False, **options)


def gmppid_json(*arguments, **options):
    done = gmppid(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def write_config(folder, settings, name="gmppid.yaml"):
    path = folder / name
    path.write_text(
        yaml.safe_dump({"runtime_dir": str(folder / "run"), "log_dir": str(folder / "logs")} | settings)
    )
    return path


def eventually(condition, timeout=20.0):
    give_up = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < give_up, f"still not so after {timeout} s"
        time.sleep(0.01)
    return result


def children_of(pid, module):
    """The pids of a process's helpers that run `module`."""
    listing = subprocess.run(
        ["pgrep", "-P", str(pid), "-f", module], capture_output=True, text=True, check=False
    )
    return [int(line) for line in listing.stdout.split()]
