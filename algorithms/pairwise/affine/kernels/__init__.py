"""The device's side of affine alignment.

A table's rows are the letters of a, and its columns those of b. It is cut into tiles, and a row of
tiles is a band. Only the edges between tiles lie in a View.
"""
