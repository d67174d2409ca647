"""The functions of `math` and `cmath`, in the kernel language.

They use only operations that IEEE 754 rounds in one way, so every device gives the same bits. Each
works in its argument's own width, and has few branches and no tables, so that it suits vector
lanes. Special values are C's.
"""
