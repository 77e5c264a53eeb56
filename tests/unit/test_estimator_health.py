"""The guard hears PX4 from the middle of a flight, in any order."""

from itertools import permutations
from types import SimpleNamespace

import pytest

from gmppid.autopilot.px4.estimator_health import EstimatorHealth

VALID, WITHOUT_A_POSITION = 367, 37


def take_status(health, flags=VALID):
    ratios = {"vel_ratio": 0.1, "pos_horiz_ratio": 0.1, "pos_horiz_accuracy": 0.2}
    health.take_status(SimpleNamespace(flags=flags, time_usec=0, **ratios), 0.0)


def take_odometry(health, resets=3):
    health.take_odometry(SimpleNamespace(time_usec=0, velocity_covariance=[0.01] * 21, reset_counter=resets))


@pytest.mark.parametrize("order", list(permutations([take_status, take_odometry])))
def test_a_good_estimate_is_valid_whichever_message_comes_first(order):
    health = EstimatorHealth()
    for take in order:
        take(health)
    assert health.problem(0.0) is None


def test_only_a_reset_while_the_position_is_lost_ends_the_velocity():
    health = EstimatorHealth()
    take_status(health, WITHOUT_A_POSITION)
    take_odometry(health)
    assert health.breakdown() is None
    take_odometry(health, resets=4)
    assert health.breakdown() == "PX4 has given up its velocity"
