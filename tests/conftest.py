from importlib import import_module

import pytest
from hypothesis import HealthCheck, settings

import ecdcore

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(params=ecdcore.available_builds())
def every_build(request, monkeypatch):
    monkeypatch.setattr(ecdcore, "kernels", import_module(f"ecdcore._{request.param}"))


@pytest.fixture
def checked_build(monkeypatch):
    """The bounds-checked kernels, where they were built."""
    if "checked" in ecdcore.available_builds():
        monkeypatch.setattr(ecdcore, "kernels", import_module("ecdcore._checked"))


@pytest.fixture
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
