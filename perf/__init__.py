"""Benchmarks: the layer beside hand-written kernels, on every backend."""
