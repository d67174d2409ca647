"""The commands that compare the records of two files."""
