"""What keeps each launch safe: which sites its code must keep, and whether it is sure to go wrong.

`survey.py` puts a kernel to `compiler/analysis/safety`, once. `verdicts.py` applies the answer to
each launch's numbers, and where doubt is left, `witnesses.py` looks for items that settle it.
"""
