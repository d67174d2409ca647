"""Oracles that a machine may lack. Only the tests that use one are then left out."""

import os
from importlib import import_module

import pytest


def leave_out(reason):
    """In CI nothing may be missing."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


class _Missing:
    """Naming its parts is harmless, so that a test's file can be imported. Using one is not."""

    def __init__(self, package):
        self._package = package

    def __getattr__(self, name):
        if name.startswith("_") or name == "pytestmark":  # pytest asks each global for these
            raise AttributeError(name)
        return self

    def __call__(self, *_, **__):
        leave_out(f"{self._package} is not installed")


def optional(module, name=None):
    """The module, or that name of it."""
    try:
        found = import_module(module)
    except ModuleNotFoundError:
        return _Missing(module.partition(".")[0])
    return getattr(found, name) if name else found
