"""What the benchmark and the experiments work on: synthetic sequences, and lists of files."""
