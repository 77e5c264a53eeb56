"""The map at the start of a flight log. kernels/tests/saved_map_test.cpp fuzzes it under the sanitizers."""

import base64
import json
import struct
import zlib
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from gmppid.analysis.replay import replay
from gmppid.flightlog.log_file import LogFile
from gmppid.flightlog.reader import FlightLog
from gmppid.mapping.mapper import Mapper

RELEASED = Path(__file__).parents[1] / "data" / "released" / "a008891" / "flight.mcap"
REFUSED = "its first map is damaged, or was saved by another version"


class OpeningOfAFlight:
    """The released log's first messages, to be written again with another map."""

    def __init__(self):
        log = FlightLog(RELEASED)
        self.config, self.messages = log.config, list(islice(log.messages(), 20))
        (message,) = (message for topic, _, message in self.messages if topic == "/map")
        self.released_map = base64.b64decode(message["data"])
        mapper = Mapper(self.config)
        mapper.restore(self.released_map, json.loads(message["sensors"]), message["number"])
        self.current_map = mapper.snapshot.saved_map

    def caveats_with(self, saved_map, folder):
        file = LogFile(self.config.model_copy(update={"log_dir": folder}), shadow=False, part=1)
        for topic, time, message in self.messages:
            changes = {"data": base64.b64encode(saved_map).decode()} if topic == "/map" else {}
            file.write(topic, round(time * 1e9), message | changes)
        file.close()
        return replay(FlightLog(file.path))["caveats"]


@pytest.fixture(scope="module")
def opening():
    return OpeningOfAFlight()


def with_checksum(covered):
    return covered + struct.pack("<I", zlib.crc32(covered))


def test_the_released_map_loads_whole_and_is_saved_again_with_a_checksum(opening):
    assert opening.released_map[:4] == struct.pack("<i", 5)
    assert opening.current_map.startswith(struct.pack("<i", 9) + opening.released_map[4:])
    assert opening.current_map == with_checksum(opening.current_map[:-4])


def test_an_intact_map_of_either_version_is_accepted(opening, tmp_path):
    assert REFUSED not in opening.caveats_with(opening.released_map, tmp_path)
    assert REFUSED not in opening.caveats_with(opening.current_map, tmp_path)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("damage", ["flipped bit", "random bytes", "cut short"])
def test_a_damaged_map_is_refused_and_the_replay_says_so(opening, tmp_path, damage, seed):
    random, saved_map = np.random.default_rng(seed), bytearray(opening.current_map)
    offset = int(random.integers(len(saved_map)))
    if damage == "flipped bit":
        saved_map[offset] ^= 1 << int(random.integers(8))
    elif damage == "random bytes":
        saved_map[offset : offset + 16] = random.bytes(16)
    else:
        del saved_map[offset:]
    assert REFUSED in opening.caveats_with(saved_map, tmp_path)


def test_a_value_that_is_no_number_is_refused_where_no_checksum_tells(opening, tmp_path):
    position_at = struct.calcsize("<i3q")  # after the version and the map's corner
    released, current = bytearray(opening.released_map), bytearray(opening.current_map[:-4])
    for saved_map in (released, current):
        struct.pack_into("<f", saved_map, position_at, np.nan)
    assert REFUSED in opening.caveats_with(released, tmp_path)
    assert REFUSED in opening.caveats_with(with_checksum(bytes(current)), tmp_path)
