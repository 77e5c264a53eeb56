"""All the checks, in the order in which a newcomer would mend them."""

from gmppid.client import Client
from gmppid.config.schema import Config
from gmppid.doctor import computer, vehicle
from gmppid.doctor.finding import Finding, judged
from gmppid.errors import RefusedError


def examine(config: Config) -> list[Finding]:
    missing = config.unmeasured()
    detail = f"unset: {', '.join(missing)}" if missing else "valid"
    findings = [
        judged("configuration", not missing, detail, "measure and set them; see docs/first-flight.md")
    ]
    findings += computer.permissions(config)
    try:
        status = Client(config.runtime_dir).status()
    except RefusedError:
        findings += vehicle.camera(config) + vehicle.link(config) + computer.backend(config)
    else:
        # It may be flying: leave its camera, link and processor alone.
        detail = f"{status['state']}, faults: {', '.join(status['faults']) or 'none'}"
        findings.append(judged("daemon", not status["faults"], detail, "gmppid status shows each cause"))
        findings.append(
            Finding("camera, link, back end", "skip", "the daemon has them", "stop it for these checks")
        )
    return [*findings, computer.power_mode()]
