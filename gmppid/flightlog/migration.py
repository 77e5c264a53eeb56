"""Brings the messages of older logs up to date as they are read."""

import json

from gmppid.camera.model import NOMINAL_HALF_HEIGHT, NOMINAL_HALF_WIDTH
from gmppid.config.depth_sources import FIRST_SENSOR
from gmppid.errors import Code
from gmppid.flightlog.messages import Json

NOMINAL_HALF_ANGLES = (NOMINAL_HALF_WIDTH, NOMINAL_HALF_HEIGHT)
# Before 0.2.0 an event had no code. These are the words of those logs, which no longer change.
CAUSES_BEFORE_CODES = {
    "arrived": Code.ARRIVED,
    "it cannot reach": Code.UNREACHABLE,
    "landed and disarmed": Code.LANDED,
    "PX4 is in": Code.HANDED_OVER,
}


def migrated(topic: str, message: Json) -> Json:
    if topic == "/map" and "sensors" not in message:  # of one camera, whose lens the next frame tells
        learnt = [0.0, message["range"], NOMINAL_HALF_ANGLES, None, True]
        return message | {"sensors": json.dumps({FIRST_SENSOR: learnt})}
    if topic != "/events" or "code" in message:
        return message
    codes = (code for opening, code in CAUSES_BEFORE_CODES.items() if message["cause"].startswith(opening))
    return message | {"code": next(codes, Code.OTHER).value}
