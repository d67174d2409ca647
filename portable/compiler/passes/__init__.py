"""Rewrites from IR to IR. `pipeline.py` lists them all, in the order in which they run."""
