"""The `portable` command."""

from portable.support.lazy import export as _export

_export(__name__)
