"""How a launch is spread over a device, written in the kernel language.

A schedule is the entry function of a launch, and calls the user's kernel as a helper. There is one
set for CPUs and one for GPUs, and every backend prints one of them.
"""
