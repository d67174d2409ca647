"""`portable info`."""

from __future__ import annotations

import argparse
import json
from typing import Any

from portable import __version__
from portable.errors import BackendUnavailableError
from portable.runtime import cache
from portable.runtime.selection import (
    backend_class,
    backend_names,
    default_backend,
    get_backend,
    why_unavailable,
)
from portable.support.console import table


def _devices(family: str) -> list[dict[str, Any]]:
    try:
        count = len(backend_class(family).devices())
    except BackendUnavailableError:
        return []
    names = (f"{family}:{index}" for index in range(count))
    return [
        {
            "name": name,
            "device": opened.device,
            "workers": opened.workers,
            "largest_view": opened.largest_buffer,
        }
        for name in names
        if why_unavailable(name) is None
        for opened in [get_backend(name)]
    ]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(options: argparse.Namespace) -> None:
    backends: dict[str, Any] = {
        name: {"unavailable": why_unavailable(name), "devices": _devices(name)}
        for name in backend_names()
    }
    default = default_backend().name
    if options.json:
        general = {"version": __version__, "default": default, "cache": str(cache.folder())}
        print(json.dumps({**general, "backends": backends}))
        return
    rows = [("backend", "workers", "largest View", "device")] + [
        (
            device["name"],
            str(device["workers"]),
            f"{device['largest_view'] / 2**30:.1f} GiB",
            device["device"],
        )
        for backend in backends.values()
        for device in backend["devices"]
    ]
    print(f"portable {__version__}\n\n{table(rows, '<>><')}\n")
    for name, backend in backends.items():
        if backend["unavailable"]:
            print(f"{name} is unavailable: {backend['unavailable']}")
    print(f"default backend: {default}\nkernel cache: {cache.folder()}")
