import importlib

import numpy as np
import pytest

import portable as pt

pytestmark = pytest.mark.full  # PyTorch is large, so only the longer runs install it


@pytest.fixture
def torch():
    return importlib.import_module("torch")


@pt.kernel
def double(i, j, out, x):
    out[i, j] = 2 * x[i, j]


def test_tensors_are_arguments_as_they_are(backend, torch):
    x, out = torch.arange(6.0).reshape(2, 3), torch.zeros(4, 2, dtype=torch.float16)
    for _ in range(3):
        pt.parallel_for((2, 3), double, out[1:].T, x)
        assert out.T.tolist() == [[0, *row] for row in (2 * x).tolist()]
        x += 1
    assert pt.parallel_reduce((2, 3), lambda i, j: x[i, j]) == x.sum().item()


def test_one_that_needs_a_gradient_is_refused(torch):
    weights, out = torch.ones(2, 3, requires_grad=True), torch.zeros(2, 3)
    uses = pt.View, pt.from_dlpack, lambda x: pt.parallel_for((2, 3), double, out, x)
    for use in uses:
        with pytest.raises(pt.ArgumentError, match=r"requires a gradient.*\.detach\(\)"):
            use(weights)
    pt.parallel_for((2, 3), double, out, weights.detach())
    assert out.sum() == 12


@pytest.mark.parametrize(
    "part", [lambda z: z.conj(), lambda z: z.conj().imag], ids=["conjugate", "sign"]
)
def test_a_lazy_sign_is_heeded(backend, torch, part):
    z = torch.complex(torch.rand(2, 3), torch.rand(2, 3))
    lazy = part(z)
    assert lazy.is_neg() or lazy.is_conj()
    out = torch.zeros(2, 3, dtype=lazy.dtype)
    again = pt.prepare((2, 3), double, out, lazy)
    z += 1j
    again()
    assert torch.equal(out, 2 * lazy)
    for view in (pt.View(lazy), pt.from_dlpack(lazy)):
        assert view.numpy().tolist() == lazy.tolist()
    with pytest.raises(pt.KernelError, match="'out', but that array has a lazy sign"):
        pt.parallel_for((2, 3), double, lazy, out)
    with pytest.raises(pt.ArgumentError, match="would not reach the original"):
        pt.from_dlpack(lazy).fill(0)


def test_a_type_that_kernels_lack_is_refused(torch):
    with pytest.raises(pt.ArgumentError, match="Tensor cannot be shared"):
        pt.parallel_for((1, 1), double, np.zeros((1, 1)), torch.ones(1, 1, dtype=torch.bfloat16))
