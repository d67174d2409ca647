# mypy: ignore-errors
"""Kernels in Triton, each with a few sizes of block to choose from."""

from functools import partial

import torch
import triton
import triton.language as tl

from . import STREAMS
from .torch_calls import require_gpu, tensors

_STREAMS = ("copy", "mul", "add", "triad")


@triton.jit
def stream(out, x, y, scalar, count, kind: tl.constexpr, block: tl.constexpr):
    """`kind` is a place in `_STREAMS`."""
    at = tl.program_id(0) * block + tl.arange(0, block)
    value = tl.load(x + at, at < count)
    if kind == 1:
        value = scalar * value
    elif kind == 2:
        value += tl.load(y + at, at < count)
    elif kind == 3:
        value += scalar * tl.load(y + at, at < count)
    tl.store(out + at, value, at < count)


@triton.jit
def dot(sums, x, y, count, block: tl.constexpr):
    at = tl.program_id(0) * block + tl.arange(0, block)
    products = tl.load(x + at, at < count, 0) * tl.load(y + at, at < count, 0)
    tl.store(sums + tl.program_id(0), tl.sum(products))


@triton.jit
def increment(counter):
    tl.store(counter, tl.load(counter) + 1)


@triton.jit
def matrix_product(c, a, b, n: tl.constexpr, tile: tl.constexpr, depth: tl.constexpr):
    """In float32, as the layer's is, and so without the tensor cores."""
    rows = tl.program_id(0) * tile + tl.arange(0, tile)[:, None]
    columns = tl.program_id(1) * tile + tl.arange(0, tile)[None, :]
    sums = tl.zeros((tile, tile), tl.float32)
    for start in range(0, n, depth):
        inner = start + tl.arange(0, depth)
        left, right = (
            tl.load(a + rows * n + inner[None, :]),
            tl.load(b + inner[:, None] * n + columns),
        )
        sums = tl.dot(left, right, sums, input_precision="ieee")
    tl.store(c + rows * n + columns, sums)


@triton.jit
def stencil(out, x, n, height: tl.constexpr, width: tl.constexpr):
    rows = 1 + tl.program_id(1) * height + tl.arange(0, height)[:, None]
    columns = 1 + tl.program_id(0) * width + tl.arange(0, width)[None, :]
    at, inside = rows * n + columns, (rows < n - 1) & (columns < n - 1)
    down = tl.load(x + at - n, inside) + tl.load(x + at + n, inside)
    across = tl.load(x + at - 1, inside) + tl.load(x + at + 1, inside)
    tl.store(out + at, 0.25 * (down + across), inside)


@triton.jit
def transpose(out, x, n, tile: tl.constexpr):
    rows = tl.program_id(1) * tile + tl.arange(0, tile)[:, None]
    columns = tl.program_id(0) * tile + tl.arange(0, tile)[None, :]
    tl.store(out + columns * n + rows, tl.load(x + rows * n + columns))


class Peer:
    name, compiler = "Triton", f"Triton {triton.__version__}"
    cases = (*STREAMS, "matmul", "stencil", "transpose")

    def stream(self, name, out, x, y, scalar):
        arguments = *tensors(out, x, y), scalar, len(x), _STREAMS.index(name)
        return {
            f"blocks of {block}": partial(stream[triton.cdiv(len(x), block),], *arguments, block)
            for block in (512, 2048)
        }

    def dot(self, x, y):
        arrays, block = tensors(x, y), 4096
        sums = torch.empty_like(arrays[0][: triton.cdiv(len(x), block)])

        def run():
            dot[len(sums),](sums, *arrays, len(x), block)
            return sums.sum().item()

        return {"": run}

    def launch(self, counter):
        return {"": partial(increment[1,], *tensors(counter))}

    def matrix_product(self, c, a, b):
        n, arrays = len(c), tensors(c, a, b)
        return {
            f"tiles of {tile}": partial(
                matrix_product[n // tile, n // tile], *arrays, n, tile, 16, num_warps=tile // 16
            )
            for tile in (64, 128)
        }

    def stencil(self, out, x):
        n, arrays = len(x), tensors(out, x)
        return {
            f"tiles of {height} by {width}": partial(
                stencil[triton.cdiv(n - 2, width), triton.cdiv(n - 2, height)],
                *arrays, n, height, width,
            )
            for height, width in ((4, 128), (16, 64))
        }  # fmt: skip

    def transpose(self, out, x):
        n, arrays = len(x), tensors(out, x)
        return {
            f"tiles of {tile}": partial(transpose[n // tile, n // tile], *arrays, n, tile)
            for tile in (32, 64)
        }


def on_gpu():
    require_gpu()
    return Peer()
