"""Success against speed, as a small SVG."""

from typing import Any

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 640, 340, 60, 20, 45, 50
COLOURS = {"default": "#1565c0", "paper": "#d9730d"}


def success_chart(rows: list[dict[str, Any]]) -> str:
    scene = "forest" if any(row["scene"] == "forest" for row in rows) else rows[0]["scene"]
    rows = sorted((row for row in rows if row["scene"] == scene), key=lambda row: row["speed"])
    fastest = float(rows[-1]["speed"]) + 1

    def x(speed: float) -> float:
        return round(LEFT + speed / fastest * (WIDTH - LEFT - RIGHT), 1)

    def y(share: float) -> float:
        return round(HEIGHT - BOTTOM - share * (HEIGHT - TOP - BOTTOM), 1)

    def text(at_x: float, at_y: float, words: str, style: str = 'text-anchor="middle"') -> str:
        return f'<text x="{at_x}" y="{at_y}" {style}>{words}</text>'

    parts = [f'<rect width="{WIDTH}" height="{HEIGHT}" fill="#fff"/>']
    parts.append(
        text(
            LEFT,
            22,
            f"Flights through the {scene}: {rows[0]['flights']} a point, 95% intervals",
            'font-weight="bold"',
        )
    )
    for share in (0, 0.25, 0.5, 0.75, 1):
        parts.append(f'<path d="M{LEFT} {y(share)}H{WIDTH - RIGHT}" stroke="#ddd"/>')
        parts.append(text(LEFT - 8, y(share) + 4, f"{share:.0%}", 'text-anchor="end"'))
    parts += [text(x(speed), y(0) + 18, f"{speed:g}") for speed in sorted({row["speed"] for row in rows})]
    lifted = "".join(
        f"; cap lifted at {speed:g}"
        for speed in sorted({row["speed"] for row in rows if not row["speed_cap"]})
    )
    parts.append(text(WIDTH / 2, HEIGHT - 10, f"commanded speed, m/s{lifted}"))
    for index, (preset, colour) in enumerate(COLOURS.items()):
        own = [(x(row["speed"]) + 4 * index - 2, row) for row in rows if row["preset"] == preset]
        points = [(at, y(row["successes"] / row["flights"])) for at, row in own]
        line = " ".join(f"{at},{height}" for at, height in points)
        parts.append(f'<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts += [f'<circle cx="{at}" cy="{height}" r="3.5" fill="{colour}"/>' for at, height in points]
        parts += [
            f'<path d="M{at} {y(row["interval"][0])}V{y(row["interval"][1])}" stroke="{colour}"/>'
            for at, row in own
        ]
        parts += [
            text(LEFT + 20, y(0.2) + 20 * index, f"{preset} preset", f'fill="{colour}" font-weight="bold"')
        ] * bool(own)
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" '
    opening += 'font-family="sans-serif" font-size="13">'
    return "\n".join([opening, *parts, "</svg>\n"])
