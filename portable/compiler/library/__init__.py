"""Helpers in the kernel language, which the compiler calls to give Python's meanings."""

# The fixed tree of every reduction: blocks of values, and the strided accumulators of a block.
BLOCK = 16_384
LANES = 256
VECTOR_LANES = 16  # of `team.lanes`: half a warp, or one to four of a CPU's vectors
SQUARE = 32  # the side of the tile that a GPU's group takes of a range of several dimensions
