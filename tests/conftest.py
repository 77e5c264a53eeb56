import sys
from pathlib import Path

import pytest
from hypothesis import settings
from support.host_cupy import HostCupy

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def no_ambient_configuration(monkeypatch, tmp_path_factory):
    """No test may find an installed daemon, or its configuration."""
    empty = tmp_path_factory.getbasetemp() / "empty.yaml"
    empty.touch()
    monkeypatch.setenv("GMPPID_CONFIG", str(empty))
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path_factory.getbasetemp()))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp()))


@pytest.fixture
def host_cupy(monkeypatch, tmp_path_factory):
    cupy = HostCupy(tmp_path_factory.getbasetemp())
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    return cupy


@pytest.fixture
def shared_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs other people's sample files in ../shared/data")
    return folder
