"""Two ranks against one process."""
