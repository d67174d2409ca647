"""What the compiler can tell about a kernel's integers and its accesses to memory.

`values.py` gives each expression as an `affine.Affine`. `accesses.py` walks a kernel once with it,
and lists every access and check. Questions are put to that list, each with its standard of proof:

    safety/needs.py    what *may* go wrong, so that a check or an atomic is kept
    safety/probes.py   what *must* go wrong, so that a launch is refused
    footprints.py      what an item *may* touch, so that launches are fused
    strides.py         how an access *probably* moves, so that a range is walked in a good order

The passes for GPUs ask `values.py` directly, with `uniformity.py` and `intervals.py`.
"""
