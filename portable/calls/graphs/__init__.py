"""Graphs: launches that are recorded once, fused where they can be, and replayed."""
