"""Runs the CUDA backend, unchanged, on the host. It is a check of logic, and never of speed."""
