"""The two places where a layer needs one that is above it.

`portable/__init__.py` supplies both, so the lower layer does not import the higher.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

# A copy between arrays of different layouts is a launch, and launches take arrays.
copy_elements: Callable[[Any, Any], None]
# A reduction may span the ranks of a communicator, and MPI's part of that is built on reductions.
spanning_ranks: Callable[[Any], AbstractContextManager[Callable[..., Any] | None]]
