"""Times gmppid's paper preset against the same problem in JAX and in pytorch-mppi, on one core.

    pip install jax torch pytorch-mppi
    python tools/compare_peers.py

Each solves 768 rollouts of 30 RK4 steps with lags, the yaw law, seven cost terms and nine depth
look-ups a step, in float32. The peers are spared the SE(3) rollouts, the reference and the estimators;
JAX is also handed its random numbers ready made, as gmppid's table has them.
"""

import json
import os
import time

import jax
import jax.numpy as jnp
import numpy as np
import torch
from pytorch_mppi import MPPI

from gmppid import Config
from gmppid.doctor.backend_check import among_trees
from gmppid.doctor.step_timer import step_times
from gmppid.native import TERMS

# Before JAX first computes, which is when it counts the cores.
os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

ROUNDS = 7
CONFIG = Config.from_dict({"controller": {"preset": "paper", "backend": "cpu"}})
_controller, _state, _trajectory = among_trees(CONFIG)
_controller.step(_state, _trajectory)
BACKEND = _controller.solver.backends[0]
HEAD, STEPS, TARGETS = (BACKEND.job.problem[name].copy() for name in ("head", "steps", "targets"))
MODEL, VIEW, START = HEAD["model"], HEAD["map"], HEAD["start"]
WIDTH, HEIGHT, ROLLOUTS = int(VIEW["width"]), int(VIEW["height"]), int(HEAD["rollouts"])
IMAGE = _controller.snapshot.data[: 2 * WIDTH * HEIGHT].view(np.uint16).astype(np.float32)
SCHEDULE = {
    name: STEPS[name].copy() for name in ("dt", "decay_half", "decay_full", "weight", "nominal_position")
}
SCHEDULE |= {
    name: TARGETS[0][name][1:].copy() for name in ("position", "velocity", "attitude", "rates", "free_jerk")
}
SCHEDULE |= {name: TARGETS[0][name][:-1].copy() for name in ("heading", "yaw_rate")}
LIFT, DRAG, BIAS = float(MODEL["lift"]), MODEL["drag"].tolist(), MODEL["bias"].tolist()
LOW, HIGH = [float(MODEL["min_thrust"]), -10.0, -10.0], [float(MODEL["max_thrust"]), 10.0, 10.0]


# One array a component, which both libraries run fastest. `xp` is jax.numpy or torch.
def dot(first, second):
    return sum(a * b for a, b in zip(first[1:], second[1:])) + first[0] * second[0]


def moved(values, slopes, dt):
    return [value + slope * dt for value, slope in zip(values, slopes)]


def acceleration(attitude, velocity, thrust):
    w, x, y, z = attitude
    left = [2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)]
    up = [2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)]
    along_up, along_left = (
        thrust * LIFT - dot(up, velocity) * (DRAG[2] - DRAG[0]),
        dot(left, velocity) * (DRAG[0] - DRAG[1]),
    )
    return [BIAS[i] - DRAG[0] * velocity[i] + left[i] * along_left + up[i] * along_up for i in range(3)]


def turning(attitude, rates):
    (w, x, y, z), (p, q, r) = attitude, rates
    return [-x * p - y * q - z * r, w * p + y * r - z * q, w * q + z * p - x * r, w * r + x * q - y * p]


def once(xp, values):
    """XLA would fuse each stage into all that use it, and so compute it many times over; it never
    repeats a division. This makes JAX about three times faster."""
    return [value / (1 + 0 * value) for value in values] if xp is jnp else values


def advance(xp, state, control, step):
    """The state is position, velocity, attitude, thrust and rates, acceleration, and the jerk's size."""
    position, velocity, attitude, actual, first = (
        state[:3],
        state[3:6],
        state[6:10],
        state[10:14],
        state[14:17],
    )
    (w, x, y, z), dt, (cosine, sine) = attitude, step["dt"], step["heading"]
    nose = (1 - 2 * (y * y + z * z), 2 * (x * y + w * z))
    yaw = (
        2.0 * xp.arctan2(nose[0] * sine - nose[1] * cosine, nose[0] * cosine + nose[1] * sine)
        + step["yaw_rate"]
    )
    command = [*control, xp.clip(yaw, -2.0, 2.0)]
    turning_rate = abs(control[1] - actual[1]) + abs(control[2] - actual[2])
    lacking = turning_rate * (float(MODEL["turning_cost"]) * (1 - step["decay_full"][0]) / dt)
    command[0] = xp.minimum(command[0], xp.clip(HIGH[0] - lacking, HIGH[0] / 2, None))
    middle, end = (
        [wanted + (now - wanted) * decay[lag] for now, wanted, lag in zip(actual, command, (2, 0, 0, 1))]
        for decay in (step["decay_half"], step["decay_full"])
    )
    turns, slopes = [once(xp, turning(attitude, actual[1:]))], [first]
    for share, given in ((0.5, middle), (0.5, middle), (1.0, end)):
        stage = moved(attitude, turns[-1], share * dt / 2)
        slopes.append(once(xp, acceleration(stage, moved(velocity, slopes[-1], share * dt), given[0])))
        turns.append(once(xp, turning(stage, given[1:])))
    attitude = moved(attitude, [a + 2 * (b + c) + d for a, b, c, d in zip(*turns)], dt / 12)
    scale = 1.5 - 0.5 * dot(attitude, attitude)
    attitude = [part * scale for part in attitude]
    position = moved(position, moved(velocity, [a + b + c for a, b, c in zip(*slopes[:3])], dt / 6), dt)
    velocity = moved(velocity, [a + 2 * (b + c) + d for a, b, c, d in zip(*slopes)], dt / 6)
    last = once(xp, acceleration(attitude, velocity, end[0]))
    return [*position, *velocity, *attitude, *end, *last, distance(xp, last, first) / dt]


def distance(xp, first, second):
    gap = [first[i] - second[i] for i in range(3)]
    return xp.sqrt(dot(gap, gap))


def cost(xp, state, step, image, corners, whole):
    offset = [state[i] - float(VIEW["origin"][i]) for i in range(3)]
    column, row, z = (
        dot(offset, line) + corners[:, i : i + 1] for i, line in enumerate(VIEW["to_image"].tolist())
    )
    inverse = 1 / xp.clip(z, 0.5, None)
    depth = image[
        whole(xp.clip(row * inverse, 0, HEIGHT - 1)) * WIDTH + whole(xp.clip(column * inverse, 0, WIDTH - 1))
    ]
    hits = ((depth > 0) & (z >= depth) & (z <= depth + float(VIEW["thickness"]))).sum(0)
    inside = float(HEAD["bounds_max"][2]) - state[2]
    terms = {
        "position": distance(xp, state[:3], step["position"]),
        "velocity": distance(xp, state[3:6], step["velocity"]),
        "attitude": 1 - dot(state[6:10], step["attitude"]) ** 2,
        "rates": distance(xp, state[11:14], step["rates"]),
        "jerk": xp.clip(state[17] - step["free_jerk"], 0, None),
        "nominal": distance(xp, state[:3], step["nominal_position"]),
        "obstacle": hits + (inside < 0) * (9 - 9 * inside),
    }
    return dot(list(terms.values()), [step["weight"][TERMS.index(name)] for name in terms])


FIRST = [0, 0, 0, *START["velocity"], *START["attitude"], START["thrust"], *START["rates"]]
FIRST = np.array(
    [*FIRST, *acceleration(START["attitude"], START["velocity"], START["thrust"]), 0], np.float32
)
NOMINAL, NOISE = STEPS["nominal"][:, :3].copy(), STEPS["noise"][:, :3].copy()


@jax.jit
def jax_costs(first, controls, schedule, image):
    def one_step(state, given):
        state = advance(jnp, state, *given)
        return state, state

    def price(state, step):
        return cost(jnp, state, step, image, VIEW["corners"], lambda value: value.astype(jnp.int32))

    states = jax.lax.scan(one_step, [jnp.full(ROLLOUTS, part) for part in first], (controls, schedule))[1]
    return jax.vmap(price)(states, schedule).sum(0)


def limited(controls):
    return jnp.clip(controls, np.float32(LOW)[:, None], np.float32(HIGH)[:, None])


@jax.jit
def jax_solve(draws, first, nominal, schedule, image):
    controls = limited(nominal[..., None] + NOISE[..., None] * draws)
    return controls @ jax.nn.softmax(-jax_costs(first, controls, schedule, image))


def jax_step():
    given = jax.device_put((NOMINAL, SCHEDULE, IMAGE))
    # The same draws must give the same costs, or this would time another problem.
    draws = BACKEND.job.table[0][STEPS["noise_at"][:, :3, None] + np.arange(ROLLOUTS)]
    costs = jax_costs(FIRST, limited(NOMINAL[..., None] + NOISE[..., None] * draws), *given[1:])
    assert np.isclose(costs[32:], BACKEND.costs()[32:], rtol=2e-3).mean() > 0.99
    draws = jax.device_put(draws)
    return lambda: np.asarray(jax_solve(draws, FIRST, *given))


def torch_step():
    torch.set_num_threads(1)
    steps = [
        {name: values[index].tolist() for name, values in SCHEDULE.items()} for index in range(len(STEPS))
    ]
    image, corners = torch.tensor(IMAGE), torch.tensor(VIEW["corners"].copy())
    solver = MPPI(
        lambda state, control, index: (
            torch.stack(advance(torch, state.T.unbind(), control.T.unbind(), steps[index])).T
        ),
        lambda state, _, index: cost(
            torch, state.T.unbind(), steps[index], image, corners, torch.Tensor.long
        ),
        len(FIRST),
        torch.diag(torch.tensor(NOISE.mean(0) ** 2)),
        num_samples=ROLLOUTS,
        horizon=len(STEPS),
        u_min=torch.tensor(LOW),
        u_max=torch.tensor(HIGH),
        u_init=torch.tensor(NOMINAL[-1]),
        U_init=torch.tensor(NOMINAL),
        step_dependent_dynamics=True,
    )
    return torch.inference_mode()(lambda: solver.command(torch.tensor(FIRST)))


def median_ms(step, count):
    spans = []
    for _ in range(count):
        started = time.perf_counter()
        step()
        spans.append(1000 * (time.perf_counter() - started))
    return np.median(spans)


if __name__ == "__main__":
    in_jax, in_torch = jax_step(), torch_step()
    # In turns, so that a noisy neighbour slows all three alike.
    rounds = [
        (step_times(CONFIG, 400)["median_ms"], median_ms(in_jax, 50), median_ms(in_torch, 7))
        for _ in range(ROUNDS)
    ]
    ours, theirs, torches = np.median(rounds, axis=0).tolist()
    times = {"gmppid_ms": ours, "jax_ms": theirs, "pytorch_mppi_ms": torches}
    print(
        json.dumps(
            times
            | {"times_faster_than_jax": theirs / ours, "times_faster_than_pytorch_mppi": torches / ours},
            indent=1,
        )
    )
