"""The longer comparisons of `portable bench`, each of which prints tables of its own."""
