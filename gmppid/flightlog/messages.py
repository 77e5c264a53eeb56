"""The flight log's messages, format version 1. docs/formats.md describes each field."""

import base64
import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gmppid import native
from gmppid.depth import DepthFrame, Intrinsics, PointCloud
from gmppid.flightlog import png
from gmppid.mapping.dynamic_obstacles import Records, described, movers_from
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.navigation.route_request import RouteResult
from gmppid.state import Array, State
from gmppid.supervisor.events import Event
from gmppid.supervisor.flight import Decision
from gmppid.trajectory.trajectory import Trajectory

FORMAT_VERSION = 1
NODES_PER_PART = 500  # a long trajectory in one message would hold the GIL for too long
PREVIEW_WIDTH, PREVIEW_POINTS = 160, 2000
FLOAT32 = 7  # as Foxglove numbers a field's type

# The log's names are fixed; the code's may change.
ROUTE_RESULT_FIELDS = {
    "asked_at": "requested_at",
    "passed": "passed",
    "places": "points",
    "speeds": "speeds",
    "off_path": "off_path",
    "rejoin_index": "rejoin_index",
    "rejoin_at": "rejoin_at",
    "unseen": "unknown_length",
    "seen_until": "known_until",
    "no_way": "no_way",
}
ROUTE_RESULT_ARRAYS = ("places", "speeds", "off_path")
RENAMED_TERMS = {"unknown_space": "unseen", "progress": "pace"}
LOGGED_TERMS = tuple(RENAMED_TERMS.get(term, term) for term in native.TERMS)

Json = dict[str, Any]


def _object(**properties: Json) -> Json:
    return {"type": "object", "properties": properties}


def _list(items: Json) -> Json:
    return {"type": "array", "items": items}


_NUMBER, _INTEGER, _TEXT, _FLAG = ({"type": name} for name in ("number", "integer", "string", "boolean"))
_BYTES = {"type": "string", "contentEncoding": "base64"}
_NUMBERS = _list(_NUMBER)
_STAMP = _object(sec=_INTEGER, nsec=_INTEGER)
_XYZ = _object(x=_NUMBER, y=_NUMBER, z=_NUMBER)
_XYZW = _object(x=_NUMBER, y=_NUMBER, z=_NUMBER, w=_NUMBER)
_STATE = _object(time=_NUMBER, position=_NUMBERS, velocity=_NUMBERS, attitude=_NUMBERS, body_rates=_NUMBERS)
_POSES = (
    "foxglove.PosesInFrame",
    _object(timestamp=_STAMP, frame_id=_TEXT, poses=_list(_object(position=_XYZ, orientation=_XYZW))),
)

# Topic: schema name and schema. Foxglove draws the foxglove.* ones by itself.
TOPICS: dict[str, tuple[str, Json]] = {
    "/tick": (
        "gmppid.Tick",
        _object(
            time=_NUMBER,
            phase=_TEXT,
            state=_STATE,
            call=_TEXT,
            takes_control=_FLAG,
            options=_object(
                halt=_FLAG,
                near_ground=_FLAG,
                airborne=_FLAG,
                along_plan=_FLAG,
                bounds_shift=_NUMBERS,
                aim=_TEXT,
                arrival=_TEXT,
                nose=_NUMBER,
                spliced=_FLAG,
                blind=_FLAG,
                speed=_NUMBER,
                floor_drop=_NUMBER,
                began=_NUMBER,
                extends=_FLAG,
                lift={"type": "array"},
            ),
            navigation=_TEXT,
            permit=_TEXT,
            trajectory=_INTEGER,
            nearest=_NUMBER,
            battery=_NUMBER,
            view=_INTEGER,
            backend=_TEXT,
            miss=_TEXT,
            command=_object(thrust=_NUMBER, body_rates=_NUMBERS, source=_TEXT),
            px4_command=_object(time=_NUMBER, thrust=_NUMBER, body_rates=_NUMBERS),
            reference=_object(position=_NUMBERS, velocity=_NUMBERS, heading=_NUMBER),
            estimates=_object(thrust_gain=_NUMBER, drag_gain=_NUMBER, disturbance=_NUMBERS),
            plan=_object(
                choice=_TEXT,
                cost=_NUMBER,
                effective_samples=_NUMBER,
                pace=_NUMBER,
                clearance=_NUMBER,
                sight=_NUMBER,
            ),
            cost_shares=_object(**dict.fromkeys(LOGGED_TERMS, _NUMBER)),
            obstacle_shares=_object(**dict.fromkeys(native.OBSTACLE_CHARGES, _NUMBER)),
            timing=_object(late=_NUMBER, work=_NUMBER, latency=_NUMBER, state_age=_NUMBER),
        ),
    ),
    "/trajectory": ("gmppid.Trajectory", _object(id=_INTEGER, part=_INTEGER, parts=_INTEGER, nodes=_BYTES)),
    "/map": (
        "gmppid.Map",
        _object(number=_INTEGER, range=_NUMBER, invalidated=_FLAG, data=_BYTES, sensors=_TEXT),
    ),
    "/answer": (
        "gmppid.Answer",
        _object(
            asked_at=_NUMBER,
            passed=_NUMBER,
            places=_BYTES,
            speeds=_BYTES,
            off_path=_BYTES,
            rejoin_index=_INTEGER,
            rejoin_at=_NUMBER,
            unseen=_NUMBER,
            seen_until=_INTEGER,
            no_way=_TEXT,
        ),
    ),
    "/movers": (
        "gmppid.Movers",
        _object(
            movers=_list(
                _object(
                    id=_INTEGER,
                    time=_NUMBER,
                    position=_NUMBERS,
                    velocity=_NUMBERS,
                    radius=_NUMBER,
                    height=_NUMBER,
                    falling=_FLAG,
                    unseen_for=_NUMBER,
                )
            )
        ),
    ),
    "/plan": _POSES,
    "/backup": _POSES,
    "/route": _POSES,
    "/tf": (
        "foxglove.FrameTransform",
        _object(
            timestamp=_STAMP, parent_frame_id=_TEXT, child_frame_id=_TEXT, translation=_XYZ, rotation=_XYZW
        ),
    ),
    "/depth": (
        "foxglove.CompressedImage",
        _object(
            timestamp=_STAMP,
            frame_id=_TEXT,
            data=_BYTES,
            format=_TEXT,
            number=_INTEGER,
            scale=_NUMBER,
            lens=_NUMBERS,
            on_ground=_FLAG,
            walls=_NUMBERS,
            own_stamp=_FLAG,
            height=_NUMBER,
            state=_STATE,
        ),
    ),
    "/cloud": (
        "foxglove.PointCloud",
        _object(
            timestamp=_STAMP,
            frame_id=_TEXT,
            pose=_object(position=_XYZ, orientation=_XYZW),
            point_stride=_INTEGER,
            fields=_list(_object(name=_TEXT, offset=_INTEGER, type=_INTEGER)),
            data=_BYTES,
            number=_INTEGER,
            on_ground=_FLAG,
            walls=_NUMBERS,
            height=_NUMBER,
            state=_STATE,
            sweep=_list(_STATE),
        ),
    ),
    "/events": (
        "foxglove.Log",
        _object(
            timestamp=_STAMP,
            level=_INTEGER,
            message=_TEXT,
            name=_TEXT,
            file=_TEXT,
            line=_INTEGER,
            kind=_TEXT,
            cause=_TEXT,
            code=_TEXT,
        ),
    ),
}


def _stamp(nanoseconds: int) -> Json:
    return {"sec": nanoseconds // 10**9, "nsec": nanoseconds % 10**9}


def state_message(state: State) -> Json:
    values = state.values
    return {
        "time": state.time,
        "position": values[:3],
        "velocity": values[3:6],
        "attitude": values[6:10],
        "body_rates": values[10:],
    }


def decision_message(decision: Decision) -> Json:
    command, reference, plan = decision.command, decision.reference(), decision.plan
    thrust_gain, drag_gain, *disturbance = (round(value, 4) for value in decision.estimates)
    message: Json = {
        "call": decision.call,
        "options": {name: "" if value is None else value for name, value in decision.options.items()},
        "navigation": decision.navigation.value,
        "permit": decision.permit.value,
        "view": decision.snapshot,
        "backend": decision.backend,
        "miss": decision.miss or "",
        "command": {
            "thrust": command.thrust,
            "body_rates": command.body_rates.tolist(),
            "source": command.source,
        },
        "estimates": {"thrust_gain": thrust_gain, "drag_gain": drag_gain, "disturbance": disturbance},
    }
    if reference is not None:
        message["reference"] = {
            "position": reference.position.round(4).tolist(),
            "velocity": reference.velocity.round(4).tolist(),
            "heading": float(reference.heading.round(4)),
        }
    if plan is not None:
        figures = {
            "cost": plan.cost,
            "effective_samples": plan.effective_samples,
            "pace": plan.time_scale,
            "clearance": plan.clearance,
            "sight": plan.known_free_distance,
        }
        message["plan"] = {name: round(value, 3) for name, value in figures.items() if math.isfinite(value)}
        message["plan"]["choice"] = plan.choice.value
        message["cost_shares"] = _shares(LOGGED_TERMS, plan.terms, plan.cost)
        message["obstacle_shares"] = _shares(native.OBSTACLE_CHARGES, plan.obstacle_charges, plan.cost)
    return message


def _shares(names: Sequence[str], costs: Sequence[float], total: float) -> Json:
    return {name: round(cost / max(total, 1e-9), 3) for name, cost in zip(names, costs)}


def poses_message(points: Array, nanoseconds: int) -> Json:
    level = {"x": 0, "y": 0, "z": 0, "w": 1}
    poses = [
        {"position": dict(zip("xyz", point)), "orientation": level} for point in points.round(3).tolist()
    ]
    return {"timestamp": _stamp(nanoseconds), "frame_id": "world", "poses": poses}


def movers_message(records: Records) -> Json:
    return {"movers": [described(mover) for mover in movers_from(records)]}


def route_result_message(result: RouteResult) -> Json:
    message: Json = {name: getattr(result, field) for name, field in ROUTE_RESULT_FIELDS.items()}
    for name in ROUTE_RESULT_ARRAYS:
        message[name] = base64.b64encode(message[name].astype("<f8").tobytes()).decode()
    return {name: value for name, value in message.items() if value is not None}


def route_result_from(message: Json) -> RouteResult:
    arrays = {
        name: np.frombuffer(base64.b64decode(message.get(name, "")), "<f8") for name in ROUTE_RESULT_ARRAYS
    }
    values: Json = message | arrays | {"places": arrays["places"].reshape(-1, 3)}
    return RouteResult(
        **{field: values[name] for name, field in ROUTE_RESULT_FIELDS.items() if name in values}
    )


def transform_message(state: State, nanoseconds: int) -> Json:
    pose = {
        "translation": dict(zip("xyz", state.values[:3])),
        "rotation": dict(zip("wxyz", state.values[6:10])),
    }
    return {"timestamp": _stamp(nanoseconds), "parent_frame_id": "world", "child_frame_id": "body"} | pose


def trajectory_messages(trajectory: Trajectory, number: int) -> Iterator[Json]:
    starts = range(0, len(trajectory.nodes), NODES_PER_PART)
    for part, start in enumerate(starts):
        nodes = trajectory.nodes[start : start + NODES_PER_PART].astype("<f8").tobytes()
        yield {"id": number, "part": part, "parts": len(starts), "nodes": base64.b64encode(nodes).decode()}


def preview_of(frame: DepthFrame) -> DepthFrame:
    """Each pixel is the nearest of those it covers, so thin things stay."""
    step = max(1, frame.image.shape[1] // PREVIEW_WIDTH)
    rows, columns = (side // step for side in frame.image.shape)
    farthest_if_empty = frame.image[: rows * step, : columns * step] - 1
    image = farthest_if_empty.reshape(rows, step, -1).min(1).reshape(rows, columns, step).min(2) + 1
    fx, fy, cx, cy = frame.intrinsics.lens
    return DepthFrame(
        frame.time,
        image,
        frame.scale,
        Intrinsics(fx / step, fy / step, (cx + 0.5) / step - 0.5, (cy + 0.5) / step - 0.5),
        sensor=frame.sensor,
    )


def thinned(cloud: PointCloud) -> PointCloud:
    kept = slice(None, None, len(cloud.points) // PREVIEW_POINTS + 1)
    return PointCloud(
        cloud.time, cloud.points[kept], cloud.sensor, None if cloud.times is None else cloud.times[kept]
    )


def cloud_message(
    cloud: PointCloud, state: State, sweep: Sequence[State], number: int, nanoseconds: int
) -> Json:
    rows = cloud.points if cloud.times is None else np.column_stack([cloud.points, cloud.times])
    return {
        "timestamp": _stamp(nanoseconds),
        "frame_id": cloud.sensor,
        "pose": {"position": dict.fromkeys("xyz", 0), "orientation": dict.fromkeys("xyz", 0) | {"w": 1}},
        "point_stride": 4 * rows.shape[1],
        "fields": [
            {"name": name, "offset": 4 * at, "type": FLOAT32}
            for at, name in enumerate("xyzt"[: rows.shape[1]])
        ],
        "data": base64.b64encode(rows.astype("<f4").tobytes()).decode(),
        "number": number,
        "state": state_message(state),
        "sweep": [state_message(moment) for moment in sweep],
    }


def depth_message(frame: DepthFrame, state: State, number: int, nanoseconds: int) -> Json:
    image = {
        "frame_id": frame.sensor,
        "format": "png",
        "data": base64.b64encode(png.encode(frame.image)).decode(),
    }
    return {
        "timestamp": _stamp(nanoseconds),
        "number": number,
        "scale": frame.scale,
        "lens": frame.intrinsics.lens,
        "state": state_message(state),
    } | image


def map_message(snapshot: MapSnapshot, number: int) -> Json:
    return {
        "number": number,
        "range": snapshot.range,
        "sensors": json.dumps(snapshot.saved_sensors or {}),
        "invalidated": snapshot.invalidated,
        "data": base64.b64encode(snapshot.saved_map or b"").decode(),
    }


def event_message(event: Event, nanoseconds: int) -> Json:
    level = 3 if event.kind == "fault" else 2
    return {
        "timestamp": _stamp(nanoseconds),
        "level": level,
        "message": str(event),
        "file": "",
        "line": 0,
        "kind": event.kind,
        "name": event.name,
        "cause": event.cause,
        "code": event.code.value,
    }
