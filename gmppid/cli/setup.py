"""doctor and install."""

from pathlib import Path
from typing import Annotated

import typer

from gmppid.cli.common import ConfigFile, Json, aligned, load_config, show
from gmppid.config.paths import config_path


def doctor(config: ConfigFile = None, as_json: Json = False) -> None:
    """Check the back end, camera, link, PX4 and this computer. It changes nothing."""
    from gmppid.doctor.examine import examine

    findings = examine(load_config(config), config_path(config))
    healthy = all(finding.status != "fail" for finding in findings)
    rows = []
    for finding in findings:
        rows.append(
            (
                finding.status.upper() if finding.status == "fail" else finding.status,
                finding.name,
                finding.detail,
            )
        )
        rows += [("", "", f"-> {finding.remedy}")] * bool(finding.remedy)
    show(as_json, {"ok": healthy, "checks": [finding._asdict() for finding in findings]}, aligned(rows))
    if not healthy:
        raise typer.Exit(1)


def install(
    root: Annotated[
        Path, typer.Option(metavar="DIR", help="Only write the files, under this folder.")
    ] = Path("/"),
    as_json: Json = False,
) -> None:
    """Install the service's user, unit, udev rules and configuration. Edited files are kept."""
    from gmppid.daemon.installer import install_service

    actions = install_service(root)
    advice = (
        "\n\nNext: edit /etc/gmppid/gmppid.yaml, log in again, then run "
        "sudo gmppid doctor and sudo gmppid start."
    )
    show(
        as_json,
        {"ok": True, "actions": actions},
        aligned((action, name) for name, action in actions.items()) + advice,
    )
