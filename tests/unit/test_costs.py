"""The cost terms by name, and the records that carry them to Python."""

import numpy as np
import pytest

from gmppid import Config, State, native
from gmppid.control.costs import DEFAULT_WEIGHTS, weight_table
from gmppid.control.local_planner import Limits
from gmppid.doctor.backend_check import among_trees


def test_weights_go_by_name_and_not_by_order():
    table = weight_table({"jerk": 2.0, "position": np.array([1.0, 3.0])}, 2)
    columns = dict(zip(native.TERMS, table.T.tolist()))
    assert (columns.pop("position"), columns.pop("jerk")) == ([1, 3], [2, 2])
    assert not np.any(list(columns.values()))


def test_a_misspelt_weight_is_an_error():
    with pytest.raises(ValueError, match="no such cost term: postion"):
        weight_table(DEFAULT_WEIGHTS | {"postion": 1.0}, 2)


@pytest.mark.parametrize(
    ("settings", "charged"),
    [
        ({"movers": True}, {"dynamic_obstacles"}),
        ({"margin": 0.6}, {"proximity", "intrusion"}),
        ({"preset": "paper", "rollouts": 32}, {"intrusion"}),
    ],
    ids=["flock", "trees", "paper"],
)
def test_the_charges_sum_to_the_obstacle_term_and_the_terms_to_the_cost(settings, charged):
    config = Config.from_dict({"controller": {"backend": "cpu", **settings}})
    controller, state, trajectory = among_trees(config, with_flock="movers" in settings)
    if "margin" in settings:
        state = State(0.0, (4, 0, 2), state.velocity, state.attitude)  # too near to clear the first tree
    controller.step(state, trajectory)
    plan = controller.plan
    charges = dict(zip(native.OBSTACLE_CHARGES, plan.obstacle_charges, strict=True))
    terms = dict(zip(native.TERMS, plan.terms, strict=True))
    assert {name for name, cost in charges.items() if cost > 0} >= charged
    assert sum(charges.values()) == pytest.approx(terms["obstacle"], rel=1e-5)
    assert sum(terms.values()) == pytest.approx(plan.cost)


def test_doubles_are_written_and_read_by_name():
    sent = native.Doubles("Sent")
    sent.write(command=(1, 2, 3, 4), acts_at=5)
    record = sent.bytes.view(native.TYPES["Sent"])[0]
    assert (record["acts_at"], record["command"].tolist()) == (5, [1, 2, 3, 4])
    assert sent.reader(["command", "acts_at"])() == ((1, 2, 3, 4), 5)
    with pytest.raises(KeyError, match="command"):
        sent.write(acts_at=5)


def test_every_limit_is_a_field_of_the_tick():
    assert set(Limits._fields) <= set(native.TYPES["Tick"].names)
