"""How a launch is spread over a device, written in the kernel language.

A shape is the entry function of a launch, and calls the user's kernel as a helper. There is one
set for CPUs and one for GPUs, and every backend prints one of them.
"""

# The fixed tree of every reduction: blocks of values, and the strided accumulators of a block.
BLOCK = 16_384
LANES = 256
