"""The portability study: benchmarks, experiments, and reports of both."""

import typing as _typing

from portable.lazy import export as _export

if _typing.TYPE_CHECKING:
    from .cases import Case, Problem, case

__all__ = ["Case", "Problem", "case"]

_export(__name__, {"cases": "Case Problem case"})
