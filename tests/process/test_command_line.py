"""What the command line says to a user who gets it wrong."""

import json
import signal
import subprocess
import sys

import pytest
import typer
from support.processes import gmppid

from gmppid.cli.app import app


def test_every_argument_has_help():
    commands = typer.main.get_command(app).commands
    bare = [(name, one.name) for name, command in commands.items() for one in command.params if not one.help]
    assert bare == []
    assert "hypotrochoid" in gmppid("fly", "--help").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("-c", "some.yaml", "status"), "-c goes after the command"),
        (("goto", "1"), "Missing argument"),
        (("flyy",), "No such command"),
    ],
)
def test_a_usage_error_is_json_too(arguments, message):
    done = gmppid(*arguments, "--json")
    assert done.returncode == 2
    assert message in json.loads(done.stdout)["error"]


@pytest.mark.parametrize("arguments", [("check", "a\x1b[2Jb"), ("a\x1b[2Jb",), ("hold", "--a\x1b[2Jb")])
def test_control_characters_do_not_reach_the_terminal(arguments):
    done = gmppid(*arguments)
    assert done.returncode == 2
    assert "\x1b[2J" not in done.stdout + done.stderr


def test_ctrl_c_during_start_up_prints_no_traceback():
    script = (
        "import signal, sys; from gmppid.cli.main import main\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sys.addaudithook(lambda event, what: event == 'import' and what[0] == 'typer' "
        f"and signal.raise_signal({signal.SIGINT.value}))\n"
        "main()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (130, "")


def test_the_shell_can_complete_a_command(monkeypatch):
    for name, value in {
        "_GMPPID_COMPLETE": "complete_bash",
        "COMP_WORDS": "gmppid tak",
        "COMP_CWORD": "1",
    }.items():
        monkeypatch.setenv(name, value)
    assert gmppid().stdout.split() == ["takeoff"]
