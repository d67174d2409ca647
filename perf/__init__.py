"""The portability study: benchmarks, experiments, and reports of both."""

from portable.support.lazy import export as _export

_export(__name__)
