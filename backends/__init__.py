"""The backends that come with the library. What it exports is for the author of another."""

from portable.support.lazy import export as _export

_export(__name__)
