"""Passes for a GPU, whose threads run one program in step. None changes a result.

`inlining` makes one function of a launch. `turning` and `common_loops` then move loads through
shared memory, `barriers` drops those that order nothing, and `narrowing` gives index arithmetic
32 bits.
"""
