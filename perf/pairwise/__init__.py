"""The pairwise algorithms against their peers: warm, from strings to the result."""
