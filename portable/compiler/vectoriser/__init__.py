"""Runs neighbouring iterations of a loop in step, one in each lane of a CPU's vectors.

The iterations may have loops, branches and helpers of their own. Each still does its own operations
in its own order, so no bit changes. The result has explicit vectors, so it does not depend on what
a backend's compiler can vectorise. `loops.py` is where the pass starts.
"""
