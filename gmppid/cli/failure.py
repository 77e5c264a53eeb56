"""How a command that fails says so in JSON."""

import json
import sys


def report_failure(message: str) -> None:
    """For a caller that reads only JSON."""
    if "--json" in sys.argv:
        print(json.dumps({"ok": False, "error": message}), flush=True)
