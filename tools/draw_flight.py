"""Draws docs/flight.svg: one benchmark flight through the dense forest, from above."""

from pathlib import Path

from gmppid.bench.avoidance import fly_course
from gmppid.bench.rows import Row
from gmppid.sim.scenes.static import course

ROW, SEED = Row("dense", 13), 1000
LEFT, WIDTH, HALF_HEIGHT = -4, 46, 6.5  # m


def main():
    outcome, track = fly_course(ROW, SEED)
    trees = [rod for rod in course(ROW.scene, SEED).scene.rods if abs(rod[1]) < HALF_HEIGHT - 1.2]
    path = track.positions[track.positions[:, 0] > LEFT]
    speeds = track.speeds[track.positions[:, 0] > 0]
    caption = (
        f"Simulated, from above: {speeds.min():.0f} to {speeds.max():.0f} m/s, "
        f"never nearer than {outcome.clearance:.2f} m. A dot every 0.1 s."
    )
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{LEFT} {-HALF_HEIGHT} {WIDTH} {2 * HALF_HEIGHT}"',
        ' width="840" font-family="sans-serif" font-size="0.7">',
        f'<rect x="{LEFT}" y="{-HALF_HEIGHT}" width="{WIDTH}" height="{2 * HALF_HEIGHT}" fill="#f6f8f3"/>',
        f'<path d="M{LEFT} 0H40" stroke="#999" stroke-width="0.05" stroke-dasharray="0.3"/>',
        *(f'<circle cx="{rod[0]:.2f}" cy="{-rod[1]:.2f}" r="{rod[6]}" fill="#3f7d4e"/>' for rod in trees),
        '<polyline fill="none" stroke="#1565c0" stroke-width="0.1" points="',
        " ".join(f"{x:.2f},{-y:.2f}" for x, y, _ in path[::2]) + '"/>',
        *(f'<circle cx="{x:.2f}" cy="{-y:.2f}" r="0.14" fill="#1565c0"/>' for x, y, _ in path[::10]),
        f'<text x="{LEFT + 0.5}" y="{HALF_HEIGHT - 0.35}">{caption}</text>',
        "</svg>\n",
    ]
    (Path(__file__).parents[1] / "docs" / "flight.svg").write_text("\n".join(parts))


if __name__ == "__main__":
    main()
