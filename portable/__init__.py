"""Write a kernel once, and run it on CUDA, OpenCL or the CPU with the same bits."""

import os as _os

from .support import forks as _forks  # noqa: F401 - its hooks must precede any thread's fork
from .support.lazy import export as _export

__version__ = "0.2.0"

# In a clone, `backends`, `algorithms` and `perf` lie beside this folder and not inside it.
if not _os.path.isdir(_os.path.join(__path__[0], "backends")):
    __path__.append(_os.path.dirname(__path__[0]))

_export(__name__)
