"""Every public name has a docstring that is enough in `help()`, and its example runs."""

import doctest
import importlib
import inspect
import re

import numpy as np
import pytest

import portable as pt
from portable.language.functions import Func
from support import run_python
from support.surface import PACKAGES


def public(package):
    module = importlib.import_module(package)
    values = {f"{package}.{name}": getattr(module, name) for name in module.__all__}
    return {
        name: value
        for name, value in values.items()
        if not inspect.ismodule(value) and value.__module__.startswith("portable")
    }


PUBLIC = {name: value for package in PACKAGES for name, value in public(package).items()}


def failures_of(name):
    example = doctest.DocTestParser().get_doctest(
        PUBLIC[name].__doc__, {"pt": pt, "np": np, "__name__": "example"}, name, None, 0
    )
    assert example.examples
    report = []
    doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    return "".join(report)


@pytest.mark.parametrize("name", [each for each in PUBLIC if ".mpi." not in each])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert failures_of(name) == ""


def test_the_examples_of_mpi_run():
    """In a process of their own, since MPI cannot be stopped again."""
    script = "from test_docstrings import *\nprint(*map(failures_of, public('portable.mpi')))"
    done = run_python("-c", script, env={"PYTHONPATH": __file__.rpartition("/")[0]})
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr


@pytest.mark.parametrize("name", PUBLIC)
def test_it_names_its_arguments_and_its_result(name):
    value = PUBLIC[name]
    text = value.__doc__.partition("Example:")[0]
    is_made_by_users = inspect.isclass(value) and "Attributes:" not in text
    if inspect.isfunction(value) or isinstance(value, Func) or is_made_by_users:
        if inspect.isclass(value) and issubclass(value, Exception):
            return
        signature = inspect.signature(value)
        described = re.findall(r"^ +(\w+): ", text.partition("Args:")[2], re.M)
        assert [each for each in signature.parameters if each not in described] == []
        assert inspect.isclass(value) or signature.return_annotation == "None" or "Returns:" in text


@pytest.mark.parametrize("name", [name for name, each in PUBLIC.items() if inspect.isclass(each)])
def test_methods_have_docstrings(name):
    members = inspect.getmembers(
        PUBLIC[name], lambda each: inspect.isroutine(each) or isinstance(each, property)
    )
    methods = (key for key, each in members if key[0] != "_" and not inspect.getdoc(each))
    assert [each for each in methods if each not in inspect.get_annotations(PUBLIC[name])] == []
