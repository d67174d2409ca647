"""Counting the windows of k letters in a text."""
