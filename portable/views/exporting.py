"""Lending a View to another library, through DLPack or the CUDA array interface."""

from __future__ import annotations

from typing import Any

from portable.arrays import layout as layouts
from portable.arrays.foreign import CPU, CUDA
from portable.arrays.strided import Strided

from .transfer import deep_copy, host_alias, host_copy


def dlpack_device(view: Strided) -> tuple[int, int]:
    """OpenCL's Views count as the CPU's, since that is where their copies go."""
    device = view.owner.cuda_device
    return (CPU, 0) if device is None else (CUDA, device)


def to_dlpack(view: Strided, **options: Any) -> Any:
    if view.dtype.names or view.planes:
        raise BufferError(
            "DLPack has no records, nor the layout 'fields': export one field, or .numpy()"
        )
    if view.owner.cuda_device is not None:
        if options.get("copy") and options.get("dl_device") in (None, dlpack_device(view)):
            own = view.empty_like()  # CuPy copies only to the host
            deep_copy(own, view)
            view, options = own, options | {"copy": None}
        if view.owner.pending_reports:  # another library must not be handed what a fault left
            view.owner.wait()
        # CuPy makes the consumer's stream wait for the current one, at whose end our work is done.
        with view.owner.current():
            return view.owner.import_array(_CudaArray(view)).__dlpack__(**options)
    if view.owner.uses_host_memory:
        return host_alias(view).__dlpack__(**options)
    if options.get("copy") is False:
        raise BufferError(f"a View on {view.backend} can be exported only as a copy")
    return host_copy(view).__dlpack__(**options)


def cuda_array_interface(view: Strided) -> dict[str, Any]:
    if view.owner.cuda_device is None:
        raise AttributeError(f"a View on {view.backend} has no __cuda_array_interface__")
    if view.dtype.names or view.planes:
        raise AttributeError("the CUDA array interface has no records: export one field")
    view.owner.wait()  # since some consumers, PyTorch among them, take no notice of "stream"
    return _described(view)


def _described(view: Strided) -> dict[str, Any]:
    size, items = (
        view.word_size,
        layouts.dense_strides(view.item_shape, "right")[: len(view.item_shape)],
    )
    strides = *(step * size for step in view.steps), *(step * view.dtype.itemsize for step in items)
    return {
        "version": 3,
        "shape": view.shape + view.item_shape,
        "typestr": view.dtype.str,
        "data": (view.buffer.address + view.offset * size if view.size else 0, False),
        "strides": None if view.layout == "right" else strides,
        "stream": None,
    }


class _CudaArray:
    """A View with only the one protocol, so that CuPy does not ask it for DLPack in iteration."""

    def __init__(self, view: Strided) -> None:
        self.view, self.__cuda_array_interface__ = view, _described(view)
