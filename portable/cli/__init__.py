"""The `portable` command."""

from .dispatch import cache, info, main, run_process

__all__ = ["cache", "info", "main", "run_process"]
