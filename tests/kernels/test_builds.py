"""A process has one build of the kernels, so the others are tried in processes of their own."""

import ast
import inspect
import os
import subprocess
import sys
from enum import Enum
from importlib import import_module
from pathlib import Path

import pytest
from helpers import TESTS

import ecdcore

OTHERS = [build for build in ecdcore.available_builds() if build != ecdcore.build]
KERNELS = Path(ecdcore.__file__).parent


def python(build, *arguments):
    environment = os.environ | {"ECD_KERNELS": build}
    run = subprocess.run(
        [sys.executable, *arguments],
        env=environment,
        capture_output=True,
        text=True,
        cwd=TESTS.parent,
    )
    assert run.returncode == 0, run.stdout[-5000:] + run.stderr[-5000:]
    return run.stdout


def test_every_build_gives_the_same_bits():
    assert len({python(build, TESTS / "bits.py") for build in (ecdcore.build, *OTHERS)}) == 1


@pytest.mark.parametrize("build", OTHERS)
def test_the_marked_tests_pass_on(build):
    fixtures = "every_build" + ",checked_build" * (build == "checked")
    assert " passed" in python(build, "-m", "pytest", "-qx", f"--using={fixtures}")
    where = python(build, "-c", "import ecdcore.dispatch.sweep as m; print(m.__file__)")
    assert Path(where).parent.name == ("dispatch" if build == "baseline" else build)


def parameters(function):
    return [each.arg for each in (*function.args.args, *function.args.kwonlyargs)]


@pytest.mark.parametrize("stub", sorted(KERNELS.glob("*/*.pyi")), ids=lambda path: path.stem)
def test_the_stubs_are_true(stub):
    module = import_module(f"ecdcore.{stub.parent.name}.{stub.stem}")
    for node in ast.parse(stub.read_text("utf-8")).body:
        if isinstance(node, ast.FunctionDef):
            assert parameters(node) == [*inspect.signature(getattr(module, node.name)).parameters]
        elif isinstance(node, ast.AnnAssign):
            assert isinstance(getattr(module, node.target.id), int)
        elif isinstance(node, ast.ClassDef):
            check_class(node, getattr(module, node.name))


def check_class(node, actual):
    if issubclass(actual, Enum):
        assert [item.targets[0].id for item in node.body] == list(actual.__members__)
        return
    methods = {item.name: item for item in node.body if isinstance(item, ast.FunctionDef)}
    public = {name for name in dir(actual) if name[0] != "_"}
    fields = {item.target.id for item in node.body if isinstance(item, ast.AnnAssign)}
    assert set(methods) - {"__init__"} | fields == public
    for name, method in methods.items():
        if name != "__init__" and not method.decorator_list:
            assert parameters(method) == [*inspect.signature(getattr(actual, name)).parameters]
