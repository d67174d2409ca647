"""Compiling: a kernel, its arguments' types and a backend give the programs that launch it."""
