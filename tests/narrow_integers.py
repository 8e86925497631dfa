"""NumPy as its first version is on Windows, where the default integer has 32 bits.

`pytest -p narrow_integers` runs any tests with it. Methods such as `mask.cumsum()` are not reached.
"""

import importlib
import pkgutil

import numpy
import pytest

import ecd
import ecdcore

MAKERS = (
    "arange array asarray append concatenate cumsum diff empty full ones repeat tile where zeros"
)


def is_wide(value):
    if isinstance(value, list | tuple):
        return any(map(is_wide, value))
    if isinstance(value, numpy.ndarray | numpy.generic | numpy.dtype):
        return numpy.result_type(value) == numpy.int64
    return value is numpy.intp or value is numpy.int64


def narrowed(name):
    def make(*arguments, **options):
        made = getattr(numpy, name)(*arguments, **options)
        given = [*arguments, *options.values()]
        given = {"repeat": given[:1], "tile": given[:1]}.get(name, given)
        given = given[1:] if name in ("empty", "full", "ones", "zeros", "where") else given
        return made.astype(numpy.int32) if is_wide(made) and not is_wide(given) else made

    return make


class NarrowNumpy:
    def __init__(self):
        vars(self).update({name: narrowed(name) for name in MAKERS.split()})

    def __getattr__(self, name):
        return getattr(numpy, name)


def narrow(monkeypatch):
    narrow_numpy = NarrowNumpy()
    for package in ecd, ecdcore:
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if found.name not in ("ecd.__main__", "ecd.plots"):
                module = importlib.import_module(found.name)
                if getattr(module, "np", None) is numpy and module.__file__.endswith(".py"):
                    monkeypatch.setattr(module, "np", narrow_numpy)


def pytest_configure():
    narrow(pytest.MonkeyPatch())
