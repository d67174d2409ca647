"""Tile and team sizes that `portable tune` has measured. No result depends on them."""

from __future__ import annotations

import contextlib
import functools
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from portable.errors import InputError
from portable.support.files import cause_of, write_atomically

from .backend import Backend
from .selection import get_backend

FORMAT = 1
Choices = dict[str, dict[str, int]]  # by device, and then by size
_on_trial: dict[str, int] = {}


class Size(NamedTuple):
    """What may be chosen for a CPU's schedules, and for a GPU's. The first is the default."""

    name: str
    cpu: tuple[int, ...]
    gpu: tuple[int, ...]

    def candidates(self, backend: Backend) -> tuple[int, ...]:
        return self.gpu if backend.gpu_shaped else self.cpu

    def chosen(self, backend: Backend | None = None) -> int:
        backend = get_backend(backend)
        value = _on_trial.get(self.name) or _kept().get(device_key(backend), {}).get(self.name, 0)
        allowed = self.candidates(backend)
        return value if value in allowed else allowed[0]

    @contextlib.contextmanager
    def on_trial(self, value: int) -> Iterator[None]:
        earlier, _on_trial[self.name] = _on_trial.get(self.name, 0), value
        try:
            yield
        finally:
            _on_trial[self.name] = earlier


RANGE_GROUP = Size("range-group", (1,), (256, 128, 64))  # threads, for a kernel without loops


def device_key(backend: Backend) -> str:
    """Stored files hold these keys, so their wording stays."""
    kind = "GPU" if backend.gpu_shaped else "CPU"
    return f"{backend.name.partition(':')[0]}, {kind} shapes, {backend.device}"


def path() -> Path:
    home = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")
    return Path(os.environ.get("PORTABLE_TUNING") or Path(home, "portable", "tuning.json"))


def read() -> Choices:
    if not os.path.isfile(path()):
        return {}
    import json

    try:
        stored = json.loads(path().read_bytes())
        if stored["format"] != FORMAT:
            raise InputError(f"its format is {stored['format']!r}, and this version reads {FORMAT}")
        return {
            device: {name: int(value) for name, value in sizes.items()}
            for device, sizes in stored["devices"].items()
        }
    except OSError as error:
        raise InputError(f"{path()}: {cause_of(error)}") from None
    except InputError as error:
        raise InputError(f"{path()}: {error}") from None
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{path()}: this is not what `portable tune` writes") from None


@functools.cache
def _kept() -> Choices:
    try:
        return read()
    except InputError as error:
        warnings.warn(f"{error}, so the default sizes are used", stacklevel=2)
        return {}


def keep(backend: Backend, sizes: dict[Size, int]) -> None:
    """Other sizes and devices keep theirs. A default is not written, so that it may change."""
    import json

    devices = read()
    own = devices.setdefault(device_key(backend), {})
    for size, value in sizes.items():
        own[size.name] = value
        if value == size.candidates(backend)[0]:
            del own[size.name]
    devices = {key: sizes for key, sizes in devices.items() if sizes}
    text = json.dumps({"format": FORMAT, "devices": devices}, indent=2) + "\n"
    try:
        path().parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path(), text.encode())
    except OSError as error:
        raise InputError(f"{path()}: {cause_of(error)}") from None
    _kept.cache_clear()
