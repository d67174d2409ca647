"""Sequence algorithms, each written once against the layer."""

from portable.support.lazy import export as _export

_export(__name__)
