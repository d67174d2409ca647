"""Write a kernel once, and run it on CUDA, OpenCL or the CPU with the same bits."""

import os as _os
import sys as _sys
import typing as _typing

from .released_paths import moved_modules as _moved_modules
from .support import hooks as _hooks
from .support.lazy import export as _export
from .support.moved import MovedModules as _MovedModules

if _typing.TYPE_CHECKING:
    from . import mpi, std
    from .diagnostics.comparison import compare
    from .diagnostics.inspection import explain, source
    from .errors import (
        ArgumentError,
        BackendError,
        BackendUnavailableError,
        BoundsError,
        CapacityError,
        DeviceMemoryError,
        InputError,
        KernelAssertionError,
        KernelError,
        PortableError,
        RaceError,
        RankError,
    )
    from .language.builtins import (
        atomic_add,
        atomic_and,
        atomic_compare_exchange,
        atomic_exchange,
        atomic_load,
        atomic_max,
        atomic_min,
        atomic_or,
        atomic_xor,
        bitcast,
        clz,
        ctz,
        exp,
        gather,
        load_word,
        local,
        log,
        popcount,
        pow,
        prefetch,
        scalar_range,
        scatter,
        unlikely,
    )
    from .language.dtypes import (
        bool_,
        complex64,
        complex128,
        float16,
        float32,
        float64,
        int8,
        int16,
        int32,
        int64,
        uint8,
        uint16,
        uint32,
        uint64,
    )
    from .language.elements import dtype_of
    from .language.functions import Const, func, kernel
    from .language.policies import MDRangePolicy, RangePolicy, TeamPolicy
    from .language.reducers import AllOf as All
    from .language.reducers import AnyOf as Any
    from .language.reducers import Max, MaxLoc, Min, MinLoc, Prod, Reducer, Sum
    from .language.vectors import cross, dot, matrix, norm, vector
    from .launch.calls import parallel_for, parallel_reduce, parallel_scan
    from .launch.graphs.graph import graph
    from .launch.prepared import prepare
    from .runtime.backend import Backend
    from .runtime.profiling import profile
    from .runtime.selection import available_backends, concurrency, fence, get_backend, use
    from .std import random_bits, random_uniform, sort
    from .views.importing import from_dlpack
    from .views.transfer import deep_copy
    from .views.view import View

__version__ = "0.2.0"
__all__ = [
    "All", "Any", "ArgumentError", "Backend", "BackendError", "BackendUnavailableError",
    "BoundsError", "CapacityError", "Const", "DeviceMemoryError", "InputError",
    "KernelAssertionError", "KernelError", "MDRangePolicy", "Max", "MaxLoc", "Min", "MinLoc",
    "PortableError", "Prod", "RaceError", "RangePolicy", "RankError", "Reducer", "Sum",
    "TeamPolicy", "View", "atomic_add", "atomic_and", "atomic_compare_exchange", "atomic_exchange",
    "atomic_load", "atomic_max", "atomic_min", "atomic_or", "atomic_xor", "available_backends",
    "bitcast", "bool_", "clz", "compare", "complex64", "complex128", "concurrency", "cross", "ctz",
    "deep_copy", "dot", "dtype_of", "exp", "explain", "fence", "float16", "float32", "float64",
    "from_dlpack", "func", "gather", "get_backend", "graph",
    "int8", "int16", "int32", "int64", "kernel", "load_word", "local",
    "log", "matrix", "mpi", "norm", "parallel_for", "parallel_reduce", "parallel_scan", "popcount",
    "pow", "prefetch", "prepare", "profile", "random_bits", "random_uniform", "scalar_range",
    "scatter", "sort", "source", "std", "uint8", "uint16", "uint32", "uint64", "unlikely", "use",
    "vector",
]  # fmt: skip

# In a clone, `backends`, `algorithms` and `perf` lie beside this folder and not inside it.
if not _os.path.isdir(_os.path.join(__path__[0], "backends")):
    __path__.append(_os.path.dirname(__path__[0]))

_export(__name__, {
    "runtime.backend": "Backend",
    "diagnostics.comparison": "compare",
    "language.dtypes": """bool_ complex64 complex128 float16 float32 float64 int8 int16 int32
        int64 uint8 uint16 uint32 uint64""",
    "errors": """ArgumentError BackendError BackendUnavailableError BoundsError DeviceMemoryError
        CapacityError InputError KernelAssertionError KernelError PortableError RaceError
        RankError""",
    "language.functions": "Const func kernel",
    "views.importing": "from_dlpack",
    "language.builtins": """atomic_add atomic_and atomic_compare_exchange atomic_exchange
        atomic_load atomic_max atomic_min atomic_or atomic_xor bitcast clz ctz exp gather load_word
        local log popcount pow prefetch scalar_range scatter unlikely""",
    "language.elements": "dtype_of",
    "language.vectors": "cross dot matrix norm vector",
    "launch.calls": "parallel_for parallel_reduce parallel_scan",
    "diagnostics.inspection": "explain source",
    "language.policies": "MDRangePolicy RangePolicy TeamPolicy",
    "launch.graphs.graph": "graph",
    "launch.prepared": "prepare",
    "runtime.profiling": "profile",
    "language.reducers": "All=AllOf Any=AnyOf Max MaxLoc Min MinLoc Prod Reducer Sum",
    "runtime.selection": "available_backends concurrency fence get_backend use",
    "std": "random_bits random_uniform sort",
    "views.transfer": "deep_copy",
    "views.view": "View",
})  # fmt: skip
_sys.meta_path.append(_MovedModules(__name__, _moved_modules))


def _copy_elements(to: _typing.Any, source: _typing.Any) -> None:
    from .launch.copying import copy_elements

    copy_elements(to, source)


def _spanning_ranks(comm: _typing.Any) -> _typing.Any:
    from .mpi.reductions import spanning_ranks

    return spanning_ranks(comm)


_hooks.copy_elements, _hooks.spanning_ranks = _copy_elements, _spanning_ranks
