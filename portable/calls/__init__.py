"""The calls with which users launch kernels: now, prepared for later, or in a graph."""
