"""Loads and stores in lanes, and whether iterations may meet in memory."""
