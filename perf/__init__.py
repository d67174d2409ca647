"""The portability study: benchmarks, experiments, and reports of both."""

from .cases import Case, Problem, case

__all__ = ["Case", "Problem", "case"]
