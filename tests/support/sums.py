"""The fixed tree of float sums, in NumPy."""

import numpy as np


def tree_sum(values):
    """Blocks of 16,384, 256 strided accumulators each, folded by halving; then the same again."""
    sums = []
    for start in range(0, len(values), 16384):
        block, lanes = values[start : start + 16384], np.zeros(256, values.dtype)
        for row in range(0, len(block), 256):
            lanes[: len(block) - row] += block[row : row + 256]
        while len(lanes) > 1:
            lanes = lanes[: len(lanes) // 2] + lanes[len(lanes) // 2 :]
        sums.append(lanes[0])
    return sums[0] if len(sums) == 1 else tree_sum(np.array(sums))


def wide_ranging(count, dtype):
    rng = np.random.default_rng(count)
    return (rng.normal(size=count) * 10.0 ** rng.integers(-3, 4, count)).astype(dtype)
