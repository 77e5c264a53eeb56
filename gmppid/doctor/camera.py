"""Checks of the camera."""

import time
from contextlib import closing

from gmppid.camera.process import CameraProcess
from gmppid.config.schema import Config
from gmppid.doctor.finding import Finding, judged
from gmppid.errors import RefusedError


def checks(config: Config) -> list[Finding]:
    if not config.camera.has_depth:
        return [
            Finding(
                "camera", "warn", "camera.source is none", "it will not avoid anything; set camera.source"
            )
        ]
    with closing(CameraProcess(config.camera)) as camera:
        try:
            frame, started, count = camera.wait_for_frame(), time.monotonic(), 0
            while time.monotonic() - started < 1:
                frame, count = camera.wait_for_frame(), count + 1
        except RefusedError as error:
            remedy = error.reason.remedy or "check the camera section of the configuration"
            return [Finding("camera", "fail", error.reason.short, remedy)]
    rate, filled = count / (time.monotonic() - started), ((frame.image > 0) & (frame.image < 65535)).mean()
    detail = (
        f"{', '.join(camera.facts.values())}: {frame.image.shape[1]}x{frame.image.shape[0]} at {rate:.0f} fps"
    )
    findings = [
        judged(
            "camera",
            rate > 0.6 * config.camera.fps,
            detail,
            "use a USB 3 port with no hub, or a smaller mode",
        )
    ]
    if config.camera.is_sensor:
        findings.append(
            judged(
                "camera USB",
                not camera.faults,
                camera.facts.get("usb", "unknown"),
                "use a USB 3 port and cable; plug it in quickly",
            )
        )
        findings.append(
            judged(
                "depth",
                filled > 0.2,
                f"{filled:.0%} of pixels",
                "uncover the lens, and aim it at something 1 to 5 m away",
                "warn",
            )
        )
    return findings
