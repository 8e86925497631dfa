import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--using", help="run only the tests that use one of these fixtures")


def pytest_collection_modifyitems(config, items):
    if wanted := config.getoption("--using"):
        items[:] = [item for item in items if set(wanted.split(",")) & set(item.fixturenames)]


@pytest.fixture
def every_build():
    """`test_builds.py` runs a test that asks for this again on each of the other builds."""


@pytest.fixture
def checked_build():
    """`test_builds.py` runs a test that asks for this again on the bounds-checked kernels."""


@pytest.fixture
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
