"""The device's side of the pairwise methods.

A table's rows are the letters of one sequence and its columns those of the other. A diagonal is a
column less a row. A path's saving is its letters, of both sequences, less its cost, so that every
table starts from zeros.
"""
