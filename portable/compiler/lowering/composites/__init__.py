"""Records, vectors, complex numbers and float16, and arrays of them, as plain numbers."""
