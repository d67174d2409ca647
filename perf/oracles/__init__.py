"""Plain Python versions of the algorithms, which check what is timed."""
