"""The portability study: benchmarks, experiments, and reports of both."""

import typing as _typing

from portable.support.lazy import export as _export

if _typing.TYPE_CHECKING:
    from .harness.case import Case, Problem, case

__all__ = ["Case", "Problem", "case"]

_export(__name__, {"harness.case": "Case Problem case"})
