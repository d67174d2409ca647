"""The memory and the shapes that the baselines of several backends have in common."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import portable as pt

Taker = Callable[[pt.View, pt.View], None]  # gets some k-mers and their counts
BUCKETS, MARGIN, LARGEST_SIDE, WIDEST, MASKED = 1024, 16, 4096, 25, 64 * 256
BUCKET_GROUPS = {
    f"{size} buckets a launch": [(first, first + size) for first in range(0, BUCKETS, size)]
    for size in (64, BUCKETS)
}


class Deck(NamedTuple):
    poses: pt.View  # six rows: three angles and a shift
    protein: pt.View
    ligand: pt.View
    forces: pt.View

    def flat(self) -> tuple[Any, ...]:
        """As C takes it."""
        poses, protein, ligand, forces = self
        return poses, poses.shape[1], protein, len(protein), ligand, len(ligand), forces


class HeatGrid(NamedTuple):
    """Each is square, with a border of zeros."""

    u: pt.View  # the temperature
    kx: pt.View  # what the face to a cell's left conducts
    ky: pt.View  # and the one above it
    p: pt.View  # the direction of search
    r: pt.View  # the residual
    w: pt.View  # the matrix times p

    @property
    def side(self) -> int:
        return len(self.u) - 2


class SparseMatrix(NamedTuple):
    starts: pt.View  # of each row's entries, and their end
    columns: pt.View
    values: pt.View

    def cuts(self, parts: int) -> Any:
        """The rows at which it falls into parts with as many entries."""
        starts = self.starts.numpy()
        inner = np.searchsorted(starts, np.linspace(0, starts[-1], parts, endpoint=False)[1:])
        return np.concatenate([[0], inner, [len(starts) - 1]])


def body_steps(bodies: pt.View) -> tuple[int, int]:
    """The floats from one body to the next, and from one of its fields to the next."""
    x, y = bodies["x"], bodies["y"]
    return x.steps[0], y.offset - x.offset


def as_floats(view: pt.View) -> Any:
    """All of a host View's memory, whatever its layout."""
    memory = view.buffer.owner
    start = view.buffer.address - memory.ctypes.data
    return memory[start : start + view.buffer.size // 4 * 4].view(np.float32)


def as_array(view: pt.View) -> Any:
    """A host View's own memory as a NumPy array."""
    memory = view.buffer.owner
    start = view.buffer.address - memory.ctypes.data
    return memory[start : start + view.nbytes].view(view.dtype).reshape(view.shape)


class CountingMemory:
    """Unlike the layer's counter, a baseline is told how many k-mers are distinct."""

    def __init__(self, batch: Any, distinct: int, tiles: int, hashers: int) -> None:
        self.blocks, self.tiles, self.hashers = len(batch) // 32 - 1, tiles, hashers
        self.packed = pt.View.empty(self.blocks + 1, pt.uint64)
        self.others = pt.View.empty(self.blocks + 1, pt.uint32)
        self.offsets = pt.View.empty(tiles * BUCKETS, pt.uint32)
        self.totals, self.starts = (pt.View.zeros(BUCKETS + 1, pt.uint32) for _ in range(2))
        self.entries = pt.View.zeros(len(batch) + MARGIN, pt.uint32)
        self.keys, self.counts = (
            pt.View.empty(len(batch), dtype) for dtype in (pt.uint64, pt.int64)
        )
        self.rows = pt.View.zeros(1, pt.uint32)
        self._slots_a_key, self._room = 4096 * distinct // len(batch), distinct // 64 + 4096
        self._tables = pt.View.zeros(hashers * (self._room + MASKED), pt.uint64)

    def hashing(self, first: int, last: int) -> tuple[Any, ...]:
        """The arguments that count those buckets."""
        arrays = self.keys, self.counts, self.rows, self._tables, self.entries, self.starts
        return *arrays, first, last, self._slots_a_key, self._room


def table_inputs(a: str, b: str) -> tuple[Any, Any, Any]:
    """The first cell of each diagonal, and the letters with margins, the second's in reverse."""
    margin = bytes(MARGIN)
    letters = (np.frombuffer(margin + text.encode() + margin, np.uint8) for text in (a, b[::-1]))
    return np.abs(np.arange(-len(b), len(a) + 1, dtype=np.int32)), next(letters), next(letters)


def block_shapes(rows: int, columns: int, backend: pt.Backend) -> dict[str, tuple[int, int]]:
    workers = pt.concurrency(backend)
    shapes = [(128, 128), (256, 256), (256, 512)]
    if not backend.gpu_shaped:
        cuts = (16 * workers, 4 * workers), (8 * workers, 8 * workers), (8 * workers, 4 * workers)
        shapes = [
            (min(max(rows // down, 128), LARGEST_SIDE), min(columns // across + 128, LARGEST_SIDE))
            for down, across in cuts
        ]
    return {f"blocks of {height} by {breadth}": (height, breadth) for height, breadth in shapes}
