"""Views, NumPy arrays and compiled programs all keep to the one description."""

import numpy as np
import pytest

import portable as pt
from portable.launch.arguments import pack_arguments
from portable.programs import abi
from portable.views.transfer import host_alias


@pytest.mark.parametrize("key", [np.s_[0], np.s_[:, ::-2], np.s_[1:, 2]])
def test_an_arrays_values(key):
    view = pt.View(np.zeros((3, 5), np.int32), "numba")[key]
    array = host_alias(view)
    for argument in (view, array):
        pack_arguments([1.5, (7, argument)], [], values := [])
        slots = abi.ArraySlots(2, array.ndim)
        assert len(values) == slots.high + 1
        assert values[slots.handle] + 4 * values[slots.offset] == array.ctypes.data
        assert tuple(values[slots.shape]) == array.shape
        assert tuple(4 * each for each in values[slots.strides]) == array.strides
        assert (values[slots.low], values[slots.high]) == np.lib.array_utils.byte_bounds(array)
