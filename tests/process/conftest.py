from contextlib import ExitStack

import pytest
from support.daemon_setup import Setup


@pytest.fixture
def setup(tmp_path):
    # Longer than a socket's address may be.
    folder = tmp_path / ("long " * 15)
    folder.mkdir()
    with ExitStack() as stack:
        yield Setup(folder, stack)
