"""Write a kernel once, and run it on CUDA, OpenCL or the CPU with the same bits."""

import os as _os
import typing as _typing

from .lazy import export as _export

if _typing.TYPE_CHECKING:
    from . import mpi, std
    from .backend import Backend
    from .comparison import compare
    from .dtypes import (
        bool_,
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
    from .errors import (
        ArgumentError,
        BackendError,
        BackendUnavailableError,
        BoundsError,
        DeviceMemoryError,
        InputError,
        KernelError,
        PortableError,
        RaceError,
        RankError,
    )
    from .functions import Const, func, kernel
    from .interop import from_dlpack
    from .language import (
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
    from .launch import parallel_for, parallel_reduce, parallel_scan, source
    from .policies import MDRangePolicy, RangePolicy, TeamPolicy
    from .prepared import prepare
    from .profiling import profile
    from .reducers import AllOf as All
    from .reducers import AnyOf as Any
    from .reducers import Max, MaxLoc, Min, MinLoc, Prod, Reducer, Sum
    from .selection import available_backends, concurrency, fence, get_backend, use
    from .std import random_bits, random_uniform, sort
    from .transfer import deep_copy
    from .view import View

__version__ = "0.1.0"
__all__ = [
    "All",
    "Any",
    "ArgumentError",
    "Backend",
    "BackendError",
    "BackendUnavailableError",
    "BoundsError",
    "Const",
    "DeviceMemoryError",
    "InputError",
    "KernelError",
    "MDRangePolicy",
    "Max",
    "MaxLoc",
    "Min",
    "MinLoc",
    "PortableError",
    "Prod",
    "RaceError",
    "RangePolicy",
    "RankError",
    "Reducer",
    "Sum",
    "TeamPolicy",
    "View",
    "atomic_add",
    "atomic_and",
    "atomic_compare_exchange",
    "atomic_exchange",
    "atomic_load",
    "atomic_max",
    "atomic_min",
    "atomic_or",
    "atomic_xor",
    "available_backends",
    "bitcast",
    "bool_",
    "clz",
    "compare",
    "concurrency",
    "ctz",
    "deep_copy",
    "exp",
    "fence",
    "float32",
    "float64",
    "from_dlpack",
    "func",
    "gather",
    "get_backend",
    "int8",
    "int16",
    "int32",
    "int64",
    "kernel",
    "load_word",
    "local",
    "log",
    "mpi",
    "parallel_for",
    "parallel_reduce",
    "parallel_scan",
    "popcount",
    "pow",
    "prefetch",
    "prepare",
    "profile",
    "random_bits",
    "random_uniform",
    "scalar_range",
    "scatter",
    "sort",
    "source",
    "std",
    "uint8",
    "uint16",
    "uint32",
    "uint64",
    "unlikely",
    "use",
]  # fmt: skip

# In a clone, `backends`, `algorithms` and `perf` lie beside this folder and not inside it.
if not _os.path.isdir(_os.path.join(__path__[0], "backends")):
    __path__.append(_os.path.dirname(__path__[0]))

_export(__name__, {
    "backend": "Backend",
    "comparison": "compare",
    "dtypes": "bool_ float32 float64 int8 int16 int32 int64 uint8 uint16 uint32 uint64",
    "errors": """ArgumentError BackendError BackendUnavailableError BoundsError DeviceMemoryError
        InputError KernelError PortableError RaceError RankError""",
    "functions": "Const func kernel",
    "interop": "from_dlpack",
    "language": """atomic_add atomic_and atomic_compare_exchange atomic_exchange atomic_load
        atomic_max atomic_min atomic_or atomic_xor bitcast clz ctz exp gather load_word local log
        popcount pow prefetch scalar_range scatter unlikely""",
    "launch": "parallel_for parallel_reduce parallel_scan source",
    "policies": "MDRangePolicy RangePolicy TeamPolicy",
    "prepared": "prepare",
    "profiling": "profile",
    "reducers": "All=AllOf Any=AnyOf Max MaxLoc Min MinLoc Prod Reducer Sum",
    "selection": "available_backends concurrency fence get_backend use",
    "std": "random_bits random_uniform sort",
    "transfer": "deep_copy",
    "view": "View",
})  # fmt: skip
