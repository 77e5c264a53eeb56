"""The backup check's permit and the cost terms, in the log and the report."""

from pathlib import Path

import numpy as np
import pytest
from support.logged_flight import closed, recording

from gmppid import native
from gmppid.analysis import charts, report, series
from gmppid.analysis.report import make_report
from gmppid.bench.faults import without_odometry
from gmppid.flightlog.reader import FlightLog
from gmppid.supervisor.requests import Goto

DATA = Path(__file__).parents[1] / "data"
RELEASED_LOGS = [DATA / "flight-v1.mcap", DATA / "released" / "a008891" / "flight.mcap"]


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """Past a tree, with a few late solves, until the odometry goes stale."""
    rig = recording(tmp_path_factory.mktemp("flight"))
    rig.engage((0, 0, 2))
    rig.supervisor.request(Goto(position=(30, 0, 2), speed=6))
    rig.run(2.5)
    rig.solver.trouble = "late"
    rig.run(0.03)
    rig.solver.trouble, rig.downlink = None, without_odometry
    rig.run(0.4)
    return closed(rig)


@pytest.fixture(scope="module")
def ticks(log):
    return [tick for topic, _, tick in FlightLog(log).messages() if topic == "/tick" and "command" in tick]


def test_every_tick_with_a_command_has_a_permit(ticks):
    permits = {(tick["command"]["source"], tick["permit"]) for tick in ticks}
    assert {("plan", "known_free"), ("last_plan", "known_free"), ("level", "fallback")} <= permits
    planned = [tick for tick in ticks if "plan" in tick]
    assert all((tick["permit"] == "refused") == (tick["plan"]["choice"] == "stop") for tick in planned)


def test_the_shares_keep_their_names_and_the_charges_split_the_obstacles(ticks):
    tick = max((tick for tick in ticks if "plan" in tick), key=lambda tick: tick["cost_shares"]["obstacle"])
    shares = tick["cost_shares"]
    assert {"obstacle", "unseen", "pace"} <= shares.keys()
    assert sum(shares.values()) == pytest.approx(1, abs=0.01)
    assert shares["obstacle"] > 0.05
    assert sum(tick["obstacle_shares"].values()) == pytest.approx(shares["obstacle"], abs=0.003)


def test_the_report_shows_both(log):
    assert "known free" in make_report(log)[1]["figures"]["backup check"]
    costs = charts.costs_by_term(series.gather(FlightLog(log)))
    assert ("obstacle: proximity" in costs, "obstacle" in costs) == (True, False)


@pytest.mark.parametrize("path", RELEASED_LOGS, ids=["b9fe935", "a008891"])
def test_released_logs_are_reported_after_a_term_is_added(path, monkeypatch):
    monkeypatch.setattr(series, "LOGGED_TERMS", ("added", *series.LOGGED_TERMS))
    monkeypatch.setitem(series.COLUMNS, "shares", len(series.LOGGED_TERMS))
    monkeypatch.setattr(charts, "TERMS", ("added", *native.TERMS))
    gathered = series.gather(FlightLog(path))
    monkeypatch.setattr(report, "gather", lambda log: gathered)  # reading it twice takes seconds
    assert np.isnan(gathered["shares"][:, 0]).all()
    costs = charts.costs_by_term(gathered)
    assert ("position" in costs, "obstacle" in costs, "added" in costs) == (True, True, False)
    assert "backup check" not in make_report(path)[1]["figures"]
