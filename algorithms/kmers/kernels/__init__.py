"""The device's side of counting.

A k-mer's key is `words` uint64s with two bits a letter, the first letter highest, so keys compare
as the k-mers do. Its bucket is its first bits. A block is 32 letters, or the windows that start at
them.
"""
