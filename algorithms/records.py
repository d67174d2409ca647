"""Tables that the host works out by columns, as the records that kernels read."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import portable as pt

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def as_records(table: ArrayLike, record: type, label: str) -> pt.View:
    """Each row of the table as a record whose numbers are all int64."""
    rows = np.ascontiguousarray(table, np.int64).view(pt.dtype_of(record))
    return pt.View(rows[:, 0], dtype=record, label=label)
