"""Draws docs/flight.svg: one benchmark flight through the dense forest, from above."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.patches import Circle

from gmppid.bench.avoidance import fly_static
from gmppid.bench.chart import COLOURS, svg_of
from gmppid.bench.rows import Row
from gmppid.sim.scenes.static import static_scene

ROW, SEED = Row("dense", 13), 1000
LEFT, RIGHT, HALF_HEIGHT = -4, 42, 5.5  # m
TICKS_A_DOT = 10


def main():
    outcome, track = fly_static(ROW, SEED)
    figure = Figure(figsize=(8.75, 2.5), layout="constrained")
    axes = figure.subplots()
    axes.axhline(0, color="#999", linewidth=0.7, linestyle="--")
    for x, y, *_, radius in static_scene(ROW.scene, SEED).scene.rods:
        if abs(y) < HALF_HEIGHT - radius:
            axes.add_patch(Circle((x, y), radius, color="#3f7d4e", linewidth=0))
    x, y, _ = track.positions[track.positions[:, 0] > LEFT].T
    axes.plot(x, y, color=COLOURS["default"], marker="o", markersize=3, markevery=TICKS_A_DOT)
    axes.set(xlim=(LEFT, RIGHT), ylim=(-HALF_HEIGHT, HALF_HEIGHT), xticks=[], yticks=[])
    axes.set(aspect="equal", facecolor="#f6f8f3")
    axes.spines[:].set_visible(False)
    speeds = track.speeds[track.positions[:, 0] > 0]
    axes.set_xlabel(
        f"Simulated, from above: {speeds.min():.0f} to {speeds.max():.0f} m/s, "
        f"never nearer than {outcome.clearance:.2f} m. A dot every 0.1 s.",
        loc="left",
    )
    (Path(__file__).parents[1] / "docs" / "flight.svg").write_text(svg_of(figure))


if __name__ == "__main__":
    main()
