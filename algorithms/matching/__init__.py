"""Approximate search: the places in a text that are within some edits of a pattern."""
