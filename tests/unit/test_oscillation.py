import math

import pytest

from gmppid import Config, State
from gmppid.supervisor.failsafe.oscillation import OscillationDetector


@pytest.mark.parametrize(
    ("degrees", "unstable"),
    [((35, 40, 60, 100), True), ((60, 60, 60, 60), True), ((100, 95, 75, 30), False)],
)
def test_swings_that_no_command_explains_are_a_fault_unless_they_die_away(degrees, unstable):
    detector, problems = OscillationDetector(Config().vehicle), []
    for tick in range(200):
        swing, share = divmod(tick / 40, 1)
        angle = math.radians((*degrees, 5)[int(swing)]) * (-1) ** int(swing)
        rate = angle * math.pi / 0.8 * math.sin(math.pi * share)
        problems.append(detector.problem(State(tick / 100, (0, 0, 2), body_rates=(0, rate, 0))))
    assert any(problems) == unstable
