"""Checks of the companion computer."""

import os
import pwd
import resource
import shutil
import subprocess
from pathlib import Path

from gmppid.config.link_url import LinkUrl
from gmppid.config.schema import Config
from gmppid.daemon.instruction_sets import with_fastest_instructions
from gmppid.daemon.realtime import PRIORITY
from gmppid.daemon.warm_up import warm_controller
from gmppid.doctor.backend_check import compare
from gmppid.doctor.finding import Finding, judged
from gmppid.doctor.step_timer import step_times
from gmppid.errors import RefusedError

JETSON_MARK = Path("/etc/nv_tegra_release")


def gpu(config: Config, has_cuda: bool) -> list[Finding]:
    """A Jetson may do better on its CPU, but `auto` can tell only if CUDA works."""
    if config.controller.backend != "auto" or has_cuda or not JETSON_MARK.exists():
        return []
    remedy = (
        "sudo apt install nvidia-jetpack, install gmppid's cuda12 extra (cuda13 on JetPack 7), and have this "
        "user in the video and render groups; or set controller.backend: cpu"
    )
    return [Finding("GPU", "warn", "CUDA does not start on this Jetson, so it flies on its CPU", remedy)]


def backend(config: Config) -> list[Finding]:
    try:
        config = with_fastest_instructions(config)
        solver = warm_controller(config).solver
    except RefusedError as error:
        return [
            Finding(
                "back end",
                "fail",
                str(error),
                "set that key to auto; for cuda, install CUDA and the cuda12 or cuda13 extra",
            )
        ]
    findings = gpu(config, solver.has_cuda)
    for candidate in solver.backends:
        name = candidate.name
        own = config.model_copy(update={"controller": config.controller.model_copy(update={"backend": name})})
        agreement = compare(own)
        reason = f" ({solver.reason})" if candidate is solver.backends[0] else " (the spare)"
        findings.append(
            judged(
                f"{name} back end",
                agreement.good,
                f"{agreement}{reason}",
                "do not fly it; set another controller.backend, and report this",
            )
        )
        slowest = step_times(own, 20 if name == "numpy" else 200)["p99_ms"]
        in_time = slowest < 700 * config.safety.solve_deadline
        findings.append(
            judged(
                f"{name} step time",
                in_time,
                f"{slowest:.2f} ms at p99",
                "use the highest power mode, or fewer controller.rollouts",
            )
        )
    return findings


def permissions(config: Config) -> list[Finding]:
    findings = []
    url = LinkUrl.parse(config.link.url)
    if url.scheme == "serial" and Path(url.address).exists():
        user = next((entry.pw_name for entry in pwd.getpwall() if entry.pw_uid == os.geteuid()), "$USER")
        remedy = f"sudo usermod -aG dialout {user}, and log in again"
        findings.append(
            judged("serial permission", os.access(url.address, os.R_OK | os.W_OK), url.address, remedy)
        )
    for name, folder in (("runtime_dir", config.runtime_dir), ("log_dir", config.log_dir)):
        existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110 - Path's can raise
        remedy = "the service makes its own; to run by hand, choose a folder that you can write to"
        findings.append(
            judged(name, existing.is_dir() and os.access(existing, os.W_OK), str(folder), remedy, "warn")
        )
    free = shutil.disk_usage(existing).free / 1e6
    findings.append(
        judged(
            "disk",
            free > config.log.budget_mb,
            f"{free:.0f} MB free",
            "free some, or lower log.budget_mb",
            "warn",
        )
    )
    allowed = os.geteuid() == 0 or resource.getrlimit(resource.RLIMIT_RTPRIO)[0] > PRIORITY
    detail = "allowed" if allowed else "not allowed for this user"
    return [
        *findings,
        judged("real-time priority", allowed, detail, "run it as the service, which has it", "warn"),
    ]


def power_mode() -> Finding:
    if not shutil.which("nvpmodel"):
        return Finding("power mode", "skip", "not a Jetson")
    try:
        said = subprocess.run(
            ["nvpmodel", "-q"], capture_output=True, text=True, timeout=5, check=False
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        said = ""
    mode = next(
        (line.partition(":")[2].strip() for line in said.splitlines() if "Power Mode" in line), "unknown"
    )
    return judged(
        "power mode",
        "MAXN" in mode,
        mode,
        "choose MAXN with sudo nvpmodel -m, and run sudo jetson_clocks at each boot",
        "warn",
    )
