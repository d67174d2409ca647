"""The algorithms' tile and team sizes, which `portable tune` chooses among."""

import portable as pt
from portable.runtime.tuning import Size

# What an antidiagonal of a piece may take of each 32 KiB of the first cache, or of a GPU's shared
# memory.
CELL_PIECE = Size("cell-piece-kib", (24, 12, 48), (24, 6, 12))
BIT_PIECE = Size("bit-piece-kib", (24, 12, 48), (24, 6, 12))
BLOCK_ROWS = Size("block-rows-a-worker", (16, 8, 32), (16, 4, 8))
CELL_TEAM = Size("cell-team", (128,), (128, 64, 256))
BIT_TEAM = Size("bit-team", (64,), (64, 32, 128))
FRONT_TEAM = Size("ukkonen-team", (256,), (256, 128, 512))

KMER_TILES = Size("kmer-tiles-a-worker", (8, 2, 32), (8, 2, 32))
KMER_TEAM = Size("kmer-team", (256,), (256, 128, 512))

UPDATE_STRINGS = Size("pheromone-strings-a-team", (16, 8, 4), (16, 8, 4))
ENUMERATION_TEAM = Size("enumeration-team", (128,), (128, 32, 64))
BEAM_TEAM = Size("beam-team", (128,), (128, 64, 256))


def resident_threads(backend: pt.Backend) -> int:
    """How many threads the device runs at once."""
    return pt.concurrency(backend) * backend.resident_threads
