"""Measurements as rows, and the folders that keep them."""
