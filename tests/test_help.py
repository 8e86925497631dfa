"""`help()` is enough, and what the first release pickled still opens."""

import dataclasses
import inspect
import json
import pickle
import re
from functools import cached_property

import pytest
from helpers import DATA, near, pair

import ecd

PUBLIC = [name for name in ecd.__all__ if callable(getattr(ecd, name)) and name != "Curve"]


@pytest.mark.parametrize("name", PUBLIC)
def test_everything_public_has_a_docstring(name):
    item = getattr(ecd, name)
    assert item.__doc__ and not item.__doc__.startswith(f"{name}(")
    for field in dataclasses.fields(item) if dataclasses.is_dataclass(item) else ():
        assert field.name[0] == "_" or re.search(rf"^ +{field.name}: ", item.__doc__, re.M), (
            field.name
        )
    for key, member in inspect.getmembers(item):
        is_ours = inspect.isfunction(member) or isinstance(member, property | cached_property)
        assert key[0] == "_" or not is_ours or member.__doc__, key


def test_a_signature_is_readable():
    assert "load: 'Series | Mapping[str, Series]'" in str(inspect.signature(ecd.Case))


def unpickled(release):
    pytest.importorskip(
        "numpy._core", reason="numpy 1.26.0 cannot open arrays that numpy 2 pickled"
    )
    return pickle.loads((DATA / f"pickles-{release}.pickle").read_bytes())


def test_the_first_releases_pickles_open():
    case, solver, result, loop = unpickled(1)
    assert ecd.solve(case).output == near(result.output) and solver.solve().cost == near(
        result.cost
    )
    assert result.limits[0].total == near(280) and result.participation[0] == near([0.5, 0.5])
    assert loop.step(200).output == near([100, 100])


def test_the_second_releases_pickles_open():
    result, starts, audit, loop, step, error = unpickled(2)
    assert result.total_cost == near(13009) and result.startups == starts and audit.feasible
    assert loop.step(300).index == step.index + 1 and error.limits == ("CO2",)


def test_the_third_releases_pickles_open():
    """`pickles-3.json` has what that release read from its three results, but for one period.

    There the reserve is tight, so the next MW comes through the store at 1 / 0.81 of the period
    before's price and emission, or not at all. That release had the units give it.
    """
    *results, audit, loop, step = unpickled(3)
    for result, read in zip(
        results, json.loads((DATA / "pickles-3.json").read_text()), strict=True
    ):
        for key, value in read.items():
            found = getattr(result, key)
            pairs = [(found[k], v) for k, v in value.items()] if isinstance(value, dict) else []
            for ours, theirs in pairs if isinstance(value, dict) else [(found, value)]:
                assert ours == near(theirs, 1e-4), key
    assert audit.feasible and loop.step(220).index == step.index + 1
    assert results[0].limit("CO2").baseline is None


def test_a_new_pickle_names_no_private_tuple():
    *results, audit, _, step = unpickled(3)
    for each in *results, audit, step, ecd.frontier(pair(), "CO2", 3).results[1]:
        pickled = pickle.dumps(each)
        assert not re.search(rb"ecdcore|_compiled|_constraints|Answer", pickled)
        again = pickle.loads(pickled)
        for key in "cost", "output", "system_lambda", "participation":
            assert getattr(again, key, 0) == near(getattr(each, key, 0), 1e-9)
