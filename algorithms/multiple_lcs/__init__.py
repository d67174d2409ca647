"""Long common subsequences of many strings."""
