"""The outcome of one check."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    name: str
    status: Literal["ok", "warn", "fail", "skip"]
    detail: str
    remedy: str = ""


def judged(
    name: str, good: bool, detail: str, remedy: str, otherwise: Literal["warn", "fail"] = "fail"
) -> Finding:
    return Finding(name, "ok", detail) if good else Finding(name, otherwise, detail, remedy)
