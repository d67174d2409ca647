"""With this folder on PYTHONPATH, `cuda` is the PTX executor, posing as a small GPU.

That is for rehearsing the commands that a real GPU will get. Its times mean nothing.
"""

import functools

from portable.backends.cuda import CudaBackend


@functools.cache
def stand_in():
    from portable.backends.cuda.ptx.stand_in import StandIn

    small = {"multiprocessors": 2, "resident_threads": 128, "cache_bytes": 32 << 10}
    return StandIn(90, capacity=8 << 30, faults_stick=True, **small)


CudaBackend.import_cupy = staticmethod(stand_in)
CudaBackend.has_gpu = staticmethod(lambda: True)
