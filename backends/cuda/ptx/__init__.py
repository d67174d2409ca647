"""Runs the PTX that NVRTC emits, on the CPU. It is a measuring tool, and never a backend.

A module's text is parsed (`syntax`), cut into basic blocks (`flow`) and translated to this
machine's code (`translation`, `instructions`). `scheduler` runs the blocks warp by warp, and
`machine` checks every access, which `counting` tallies. `stand_in` puts all of that behind
CuPy's interface.
"""
