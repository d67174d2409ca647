"""What the building blocks accept."""

from __future__ import annotations

from typing import Any

import numpy as np

from portable.errors import ArgumentError
from portable.runtime.backend import Backend
from portable.runtime.selection import choice, get_backend
from portable.views.view import View


def backend_of(backend: str | Backend | None, *arrays: Any) -> Backend:
    """The backend that a launch with these arguments would use."""
    own = next((array.owner for array in arrays if isinstance(array, View)), None)
    return get_backend(backend or choice().backend or own)


def require_real(view: View, role: str) -> View:
    if (view.element and view.dtype != np.float16) or view.item_shape:
        raise ArgumentError(
            f"{role} must be real numbers, which have an order: take one field or component"
        )
    return view


def as_view(array: Any, role: str, ranks: tuple[int, ...] = (1,)) -> View:
    """The View itself, or a copy of host data on the backend in use."""
    view = array if isinstance(array, View) else View(array)
    if view.ndim not in ranks:
        allowed = " or ".join(f"{rank}-D" for rank in ranks)
        raise ArgumentError(f"{role} must be {allowed}, not of shape {view.shape}")
    if view.owner is not get_backend():
        raise ArgumentError(f"{role} is on {view.backend}, but the work is on {get_backend().name}")
    return view
