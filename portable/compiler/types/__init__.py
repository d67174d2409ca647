"""What an expression stands for while a kernel is compiled, and how two types meet."""
