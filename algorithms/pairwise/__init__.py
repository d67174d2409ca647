"""Comparing two sequences: edit distance, alignment, common subsequences and gap costs."""
