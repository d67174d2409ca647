"""Experiments: every combination of a plan's algorithms, inputs and settings, run and recorded."""
