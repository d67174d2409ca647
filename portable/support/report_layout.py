"""A report, in which kernels leave the first fault and the lines that they print.

It is counted in 64-bit words.
"""

# The two halves of the first: the number of a check that has failed, and the words printed.
FAULT, CURSOR = 0, 1
# Then come the numbers for that check's message, and the lines: each its number, and its words.
NUMBERS, LINES = 1, 16
ROOM, LONGEST_LINE = 1 << 17, 1 << 13
