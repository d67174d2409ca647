"""The plans of reductions and scans, which take several rounds."""
