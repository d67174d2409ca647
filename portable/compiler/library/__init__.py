"""Helpers in the kernel language, which the compiler calls to give Python's meanings."""

# The fixed tree of every reduction: blocks of values, and the strided accumulators of a block.
BLOCK = 16_384
LANES = 256
