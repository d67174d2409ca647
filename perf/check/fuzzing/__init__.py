"""Random kernels, each of which must give on every backend what Python gives for the same text."""
