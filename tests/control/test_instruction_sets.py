"""Which build of the CPU kernel flies."""

import pytest
from support.logged_flight import closed, past_a_tree, recording

from gmppid import Config, Controller, RefusedError, _native
from gmppid.analysis.replay import replay
from gmppid.daemon import instruction_sets
from gmppid.flightlog.reader import FlightLog

HERE = _native.instruction_sets()
FOREIGN = "sse2" if "neon" in HERE else "neon"


def configured(**settings):
    return Config.from_dict({"controller": {"backend": "cpu", **settings}})


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_each_set_that_the_processor_has_is_timed(preset):
    assert list(instruction_sets.solve_times(configured(preset=preset))) == HERE


@pytest.mark.parametrize(("avx2", "picked"), [(1.5, "avx512"), (0.97, "avx512"), (0.9, "avx2")])
def test_the_fastest_is_picked_and_a_near_tie_goes_to_the_wider(avx2, picked):
    assert instruction_sets.fastest({"avx512": 1.0, "avx2": avx2, "sse2": 3.0}) == picked


def test_the_pick_is_what_flies_unless_one_is_configured(monkeypatch):
    monkeypatch.setattr(
        instruction_sets, "solve_times", lambda _: {name: 1 / (1 + at) for at, name in enumerate(HERE)}
    )
    for config, flown in ((configured(), HERE[-1]), (configured(instruction_set=HERE[0]), HERE[0])):
        assert Controller(instruction_sets.with_fastest_instructions(config)).solver.reason.endswith(flown)


def test_a_set_that_the_processor_lacks_is_refused_by_name():
    with pytest.raises(RefusedError, match=f"instruction_set is {FOREIGN}, but this processor has {HERE[0]}"):
        Controller(configured(instruction_set=FOREIGN))


def test_a_replay_uses_the_flights_set_or_says_that_it_cannot(tmp_path):
    rig = recording(tmp_path, log={"depth": "full"}, controller={"instruction_set": HERE[-1]})
    log = FlightLog(closed(past_a_tree(rig)))
    assert replay(log)["identical"]
    settings = log.config.controller.model_copy(update={"instruction_set": FOREIGN})
    log.config = log.config.model_copy(update={"controller": settings})
    assert replay(log)["caveats"] == [f"it was flown with {FOREIGN}, which this processor lacks"]
