"""The commands that count the k-mers of files, and that read saved counts."""
