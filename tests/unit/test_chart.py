"""The benchmark's chart."""

from xml.etree import ElementTree

from gmppid.bench.avoidance import wilson_interval
from gmppid.bench.chart import success_chart


def row(scene, speed, successes, preset="default", speed_cap=True):
    outcome = {"flights": 10, "successes": successes, "interval": wilson_interval(successes, 10)}
    return {"scene": scene, "speed": speed, "preset": preset, "speed_cap": speed_cap} | outcome


def words_of(chart):
    return {text.text for text in ElementTree.fromstring(chart).iter("{http://www.w3.org/2000/svg}text")}


def test_the_chart_is_an_svg_of_the_forest_and_always_the_same():
    rows = [row("poles", 11, 3), row("forest", 21, 0, speed_cap=False), row("forest", 7, 10, "paper")]
    chart = success_chart(rows)
    words = words_of(chart)
    assert {"default preset", "paper preset", "7", "21", "commanded speed, m/s; cap lifted at 21"} <= words
    assert "11" not in words
    assert chart == success_chart(rows)


def test_without_a_forest_it_shows_the_first_scene_and_only_the_presets_flown():
    words = words_of(success_chart([row("poles", 11, 3)]))
    assert "Flights through the poles: 10 a point, 95% intervals" in words
    assert "paper preset" not in words
