"""The device's side of the methods for many strings.

All strings lie in one text. A row is a place in it, before a letter or at a string's end, and
`starts[i]` is string i's first. `following[row, letter]` is the row just after that letter's next
occurrence. If the string has none, it is the table's last row, the dead one, which leads to itself.
"""
