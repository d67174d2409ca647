"""What a case is, and how its variants are checked and timed against each other."""
