"""The algorithm stated plainly in float64. Too slow to fly with; the other back ends are held to it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gmppid import native
from gmppid.control.backends.base import Backend, Job
from gmppid.control.backends.oracle_costs import DetourCost, PaperCost
from gmppid.control.backends.oracle_map import OracleMap
from gmppid.control.dynamics import Model, Vehicle, advanced
from gmppid.control.geometric import Target, geometric_law, yaw_law
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.state import Array

SWERVE_RAMP = 0.08  # share of the horizon over which a swerve sets in


def widened(record: Any) -> Any:
    """A kernel record as nested dicts of Python numbers and 64-bit arrays."""
    if record.dtype.names:
        return {name: widened(record[name]) for name in record.dtype.names}
    return (
        record.astype(np.float64 if record.dtype.kind == "f" else np.int64) if record.ndim else record.item()
    )


class OracleBackend(Backend):
    name = "numpy"

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._table = job.table.astype(np.float64)
        self._costs = np.zeros(job.rollouts)

    def costs(self) -> Array:
        return self._costs

    def solve(self, snapshot: MapSnapshot) -> None:
        head = widened(self.job.problem["head"])
        rollouts = np.arange(self.job.rollouts)
        scalings = head["scaling_of_slot"][rollouts // native.GROUP % head["scaling_of_slot"].size]
        controls = np.zeros((rollouts.size, self.job.steps, native.CONTROLS))
        with np.errstate(all="ignore"):
            for scaling in np.unique(scalings):
                members = rollouts[scalings == scaling]
                self._costs[members], controls[members] = self._roll_out(head, snapshot, scaling, members)

            # Eq. 3 and 4. Offsets with another time scaling than the best one's mean something else.
            costs = np.where(np.isfinite(self._costs), self._costs, np.inf)
            best = int(costs.argmin())
            weights = np.nan_to_num(np.exp((costs[best] - costs) / head["temperature"])) * (
                scalings == scalings[best]
            )
            used = weights > 0
            self.outcome["head"] = (best, costs[best], weights.sum() ** 2 / (weights**2).sum(), weights.sum())
            self.outcome["average"] = np.tensordot(weights[used], controls[used], 1) / weights.sum()
            self.outcome["best"] = controls[best]

    def _roll_out(self, head: Any, snapshot: MapSnapshot, scaling: int, members: Any) -> tuple[Array, Array]:
        model, start = Model(**head["model"]), head["start"]
        first = (
            np.zeros(3),
            start["velocity"],
            start["attitude"],
            np.append(start["thrust"], start["rates"]),
        )
        vehicle = Vehicle(*(np.tile(part, (members.size, 1)) for part in first))
        targets = [widened(target) for target in self.job.problem["targets"][scaling]]
        world = OracleMap(head, snapshot)
        cost: DetourCost | PaperCost
        if head["samples"] == native.SAMPLE_DETOURS:
            policy, cost = self._detour, DetourCost(head, model, world)
        else:
            policy, cost = self._paper, PaperCost(head, model, world)
        total, all_controls = np.zeros(members.size), []
        for index, step in enumerate(map(widened, self.job.problem["steps"])):
            command, controls = policy(head, model, step, targets[index], vehicle, members)
            after = advanced(model, vehicle, command, step["dt"], step["decay_half"])
            terms = cost.terms(step, targets[index + 1], vehicle, after, controls)
            total += sum(step["weight"][native.TERMS.index(name)] * amount for name, amount in terms.items())
            all_controls.append(controls)
            vehicle = after
        return total, np.stack(all_controls, 1)

    def _paper(
        self, head: Any, model: Model, step: Any, target: Any, vehicle: Vehicle, members: Any
    ) -> tuple[Array, Array]:
        """Algorithm 1, lines 6-16."""
        normal, aim = self._table[0], _target(target)
        noisy = step["nominal"] + step["noise"] * normal[members[:, None] + step["noise_at"]]
        if not head["sample_yaw"]:
            noisy[:, 3:] = yaw_law(vehicle, aim, head["heading_gain"])
        gains = _gains(head) * np.maximum(
            1 + head["gain_spread"] * normal[members[:, None] + head["draw_at"]], 0.2
        )
        is_geometric = members[:, None] < head["geometric"]
        command = np.where(is_geometric, geometric_law(model, gains, vehicle, aim), model.limited(noisy))
        return command, command

    def _detour(
        self, head: Any, model: Model, step: Any, target: Any, vehicle: Vehicle, members: Any
    ) -> tuple[Array, Array]:
        """The SE(3) law toward the reference plus part of the last detour and two new swerves."""
        traits = self._table[:, members + head["draw_at"][0]].T
        offset = traits[:, :1] * step["nominal"][:3]
        cosine, sine = target["travel"]
        for swerve in (traits[:, 1:6], traits[:, 6:11]):
            level = np.clip(
                np.minimum(step["phase"] - swerve[:, :1], swerve[:, 1:2] - step["phase"]) / SWERVE_RAMP, 0, 1
            )
            offset += level * swerve[:, 2:] @ np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
        offset = np.clip(offset, head["offset_min"], head["offset_max"])
        aim = replace(_target(target), position=target["position"] + offset)
        return geometric_law(model, _gains(head), vehicle, aim), np.pad(offset, ((0, 0), (0, 1)))


def _gains(head: Any) -> Array:
    return np.array(list(head["gains"].values()))


def _target(target: Any) -> Target:
    fields = ("position", "velocity", "acceleration", "spin", "travel", "yaw_rate", "thrust_lead")
    return Target(
        heading=math.atan2(target["heading"][1], target["heading"][0]),
        **{name: target[name] for name in fields},
    )
