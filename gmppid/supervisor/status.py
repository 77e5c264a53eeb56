"""The supervisor's state as plain data, in PX4's frame."""

import math
from typing import Any

from gmppid.autopilot.interface import FlightFrame
from gmppid.controller import Controller
from gmppid.geometry import heading_of, turned_about_z, wrap
from gmppid.mapping.dynamic_obstacles import DynamicObstacle, described
from gmppid.state import Array, State
from gmppid.supervisor.phases import Phase, RequestStatus
from gmppid.supervisor.supervisor import UNNAMED_FAILSAFE, Supervisor

MOST_POINTS = 50


def finite(value: float | None, digits: int = 3) -> float | None:
    return round(value, digits) if value is not None and math.isfinite(value) else None


def _thinned(route: Array) -> list[Array]:
    return [*route[: -1 : max(3, len(route) // MOST_POINTS + 1)], route[-1]]


def _mission(supervisor: Supervisor) -> dict[str, Any] | None:
    validated, missions = supervisor.validator.validated, supervisor.autopilot.missions
    if validated is None or not missions.mission or validated.sources.mission is not missions.mission:
        return None
    problem = validated.mission_problem
    return {"items": len(missions.mission), "current": missions.current, "problem": problem and problem.text}


def _request(request: RequestStatus, frame: FlightFrame) -> dict[str, Any]:
    completion = request.completion
    return {
        "id": request.id,
        "command": request.command,
        "outcome": request.outcome,
        "reason": request.reason,
        "code": request.failure and request.failure.code.value,
        "flown": completion and round(completion.share, 3),
        "gaps": [
            [[round(value, 2) for value in frame.to_autopilot(end)] for end in (gap.first, gap.last)]
            for gap in (completion.gaps[:MOST_POINTS] if completion else ())
        ],
        "nose_on_target": completion and finite(completion.nose_share),
    }


def _nearest_obstacle(controller: Controller, state: State | None) -> float:
    movers = controller.movers if state else []
    gaps = [math.dist(mover.position[:2], state.values[:2]) - mover.radius for mover in movers if state]
    return max(min([controller.snapshot.nearest, *gaps]), 0.0)


def status_of(supervisor: Supervisor, now: float) -> dict[str, Any]:
    autopilot, controller, flight = supervisor.autopilot, supervisor.controller, supervisor.flight
    vehicle, fault_status = autopilot.status, supervisor.failsafe.status
    state, frame = vehicle.state, vehicle.frame
    faults = {fault.key: cause for fault, cause in {**fault_status.latched, **fault_status.active}.items()}
    plan = controller.plan if flight else None
    blocked = controller.blocked and supervisor.phase in (Phase.FLYING, Phase.HOVERING, Phase.TAKEOFF)
    unready = supervisor.unready() if supervisor.phase == Phase.STANDBY else []
    warnings = (*supervisor.sensors.warnings, supervisor.alignment.drift.warning)
    validated = supervisor.validator.validated
    route = controller.route if flight else None
    ground = controller.snapshot.terrain.height_at(state.position) if state else None

    def in_px4(point: Array) -> list[float]:
        return [round(value, 2) for value in frame.to_autopilot(point.tolist())]

    def mover_in_px4(mover: DynamicObstacle) -> DynamicObstacle:
        velocity = turned_about_z(mover.velocity, -frame.yaw)
        return mover._replace(position=frame.to_autopilot(mover.position), velocity=velocity)

    return {
        "state": "blocked" if blocked else supervisor.phase.value,
        "cause": supervisor.task.advice
        or (controller.why_blocked if blocked else supervisor.task.cause.text),
        "navigation": controller.navigator.state.value if flight else None,
        "faults": list(faults),
        "fault_causes": faults,
        "warnings": [
            *filter(None, (*warnings, validated and validated.fence_warning)),
            *autopilot.warnings(),
        ],
        "ready": not unready and not fault_status.blocking(),
        "unready": [reason.text for reason in unready],
        "request": _request(supervisor.request_status, frame),
        "remaining": finite(flight.remaining, 2) if flight else None,
        "to_goal": finite(math.dist(flight.goal, state.position), 2) if flight and state else None,
        "route": None if route is None else [in_px4(point) for point in _thinned(route)],
        "skipped": [[in_px4(end) for end in ends] for ends in controller.navigator.skipped[-MOST_POINTS:]],
        "mission": _mission(supervisor),
        "movers": [described(mover_in_px4(mover)) for mover in controller.movers],
        "backend": controller.backend,
        "backend_reason": controller.solver.reason,
        "has_cuda": controller.solver.has_cuda,
        "preset": supervisor.config.controller.preset,
        "shadow": supervisor.shadow,
        "mode": vehicle.mode_name,
        "armed": vehicle.armed,
        "failsafe": (vehicle.failsafe_cause or UNNAMED_FAILSAFE) if vehicle.failsafe else None,
        "battery": vehicle.battery and vehicle.battery.remaining,
        "landed": vehicle.landed,
        "position": state and [round(value, 3) for value in frame.to_autopilot(state.values[:3])],
        "velocity": state and [round(value, 3) for value in turned_about_z(state.values[3:6], -frame.yaw)],
        "height": finite(vehicle.height, 2),
        "above_ground": None if state is None or ground is None else round(state.values[2] - ground, 2),
        "nearest_obstacle": finite(_nearest_obstacle(controller, state), 2),
        "px4_version": vehicle.version,
        "heading": state and round(wrap(heading_of(state.values[6:10]) - frame.yaw), 3),
        "speed_cap": finite(controller.speed_cap, 1),
        "tracking_error": plan and finite(plan.off_path),
        "thrust_gain": finite(controller.estimates[0]),
        "state_rate": finite(autopilot.state_rate, 1),
        "state_age": finite(autopilot.state_age(now), 4),
        "depth_range": finite(controller.snapshot.measured_range, 1),
        "depth_frames": supervisor.sensors.frames,
        "sensors": {
            name: {"frames": monitor.frames, "problem": monitor.failure(now)}
            | {key: finite(value, 2) for key, value in monitor.readings()._asdict().items()}
            for name, monitor in supervisor.sensors.items()
        },
        "setpoints": autopilot.setpoints_sent,
        "events": [str(event) for event in supervisor.recent],
    }
