"""The `portable` command."""

from .dispatch import info, main, run_process

__all__ = ["info", "main", "run_process"]
