"""All the checks, in the order in which a newcomer would mend them."""

from pathlib import Path

from gmppid.client import Client, Status
from gmppid.config.schema import Config
from gmppid.doctor import camera, computer, px4, service
from gmppid.doctor.finding import Finding, judged
from gmppid.errors import RefusedError


def examine(config: Config, config_file: Path | None = None) -> list[Finding]:
    status = _status(config)
    if status is None and (restarting := service.restarting()):
        return [restarting]
    if user := service.user_to_check():
        return service.examine_as(user, config, config_file)
    missing = config.unmeasured()
    detail = f"unset: {', '.join(missing)}" if missing else "valid"
    findings = [
        judged("configuration", not missing, detail, "measure and set them; see docs/first-flight.md")
    ]
    findings += computer.permissions(config)
    if status is None:
        findings += camera.checks(config) + px4.checks(config) + computer.backend(config)
    else:
        findings += _of_the_daemon(config, status)
    return [*findings, computer.power_mode()]


def _status(config: Config) -> Status | None:
    try:
        return Client(config.runtime_dir).status()
    except RefusedError:
        return None


def _of_the_daemon(config: Config, status: Status) -> list[Finding]:
    """It may be flying: its camera, link and processor are left alone."""
    detail = f"{status['state']}, faults: {', '.join(status['faults']) or 'none'}"
    findings = [judged("daemon", not status["faults"], detail, "gmppid status shows each cause")]
    if status["position"]:
        findings += [
            px4.version(status.get("px4_version")),
            px4.height(status.get("height"), status["position"][2]),
        ]
    findings += computer.gpu(config, bool(status.get("has_cuda")))
    return [
        *findings,
        Finding("camera, link, back end", "skip", "the daemon has them", "stop it for these checks"),
    ]
