"""Many pairs in few launches: lists that pair up, and each sequence with each other."""
