"""Rewrites the tables of docs/configuration.md from the schema; a test holds the two together."""

import json
from pathlib import Path
from typing import get_args

from gmppid import Config
from gmppid.config.section import settings_of

PAGE = Path(__file__).parents[1] / "docs" / "configuration.md"
START = "## Keys\n"


def tables():
    lines, section = [], None
    for key, field in settings_of(Config):
        if field.description is None or (key.startswith("sensors.") and key != "sensors.name"):
            continue
        if (own := "folders" if key.endswith("_dir") else key.split(".")[0]) != section:
            section = own
            lines += [f"\n### {section}\n", "| Key | Default | Meaning |", "|---|---|---|"]
        unset = field.default is None or field.is_required() or field.default_factory
        choices = [f"`{choice}`" for choice in get_args(field.annotation) if isinstance(choice, str)]
        meaning = field.description + f". One of {', '.join(choices)}" * bool(choices)
        default = "" if unset else "`" + json.dumps(field.default).strip('"') + "`"
        lines.append(f"| `{key}` | {default} | {meaning} |")
    return "\n".join(lines) + "\n"


def page():
    return PAGE.read_text().partition(START)[0] + START + tables()


if __name__ == "__main__":
    PAGE.write_text(page())
