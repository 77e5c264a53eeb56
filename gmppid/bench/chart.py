"""Success against speed, as a small SVG."""

import io
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

COLOURS = {"default": "#1565c0", "paper": "#d9730d"}
OFFSETS = {"default": -0.07, "paper": 0.07}  # m/s, so that the presets' intervals do not hide each other


def svg_of(figure: Figure) -> str:
    """With its words as text, and the same bytes for the same figure."""
    text = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "gmppid"}):
        figure.savefig(text, format="svg", metadata={"Date": None})
    return text.getvalue()


def success_chart(rows: list[dict[str, Any]]) -> str:
    """Of the forest, or else of the first row's scene."""
    scene = "forest" if any(row["scene"] == "forest" for row in rows) else rows[0]["scene"]
    rows = sorted((row for row in rows if row["scene"] == scene), key=lambda row: row["speed"])
    figure = Figure(figsize=(6.7, 3.5), layout="constrained")
    axes = figure.subplots()
    for preset, colour in COLOURS.items():
        own = [row for row in rows if row["preset"] == preset]
        if not own:
            continue
        speeds = [row["speed"] + OFFSETS[preset] for row in own]
        shares = [row["successes"] / row["flights"] for row in own]
        lows, highs = zip(*(row["interval"] for row in own))
        axes.plot(speeds, shares, marker="o", markersize=5, color=colour, label=f"{preset} preset")
        axes.vlines(speeds, lows, highs, color=colour, linewidth=1)

    uncapped = sorted({row["speed"] for row in rows if not row["speed_cap"]})
    axes.set_title(f"Flights through the {scene}: {rows[0]['flights']} a point, 95% intervals", loc="left")
    axes.set_xlabel("commanded speed, m/s" + "".join(f"; cap lifted at {speed:g}" for speed in uncapped))
    axes.set_xticks(sorted({row["speed"] for row in rows}))
    axes.set_xlim(0, rows[-1]["speed"] + 1)
    axes.set_ylabel("successes")
    axes.set_ylim(-0.03, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(xmax=1))
    axes.grid(axis="y", color="#ddd")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower left", frameon=False)
    return svg_of(figure)
