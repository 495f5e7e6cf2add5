"""Items of arrays, read and written in kernels as NumPy does it."""

import numpy as np
import pytest

from crosshold.engine.kernels.compiled import kernel_without_allocation


def _move(source, target, place):
    for i in range(-source.shape[0], source.shape[0]):
        for j in range(-1, 2):
            target[j, i, -1] += source[i, place] * (i + 7)
            target[np.uint64(1), np.int32(j), np.uint8(0)] = i


@pytest.mark.parametrize("order", ["C", "F"])
def test_indices_of_any_sign_and_type_pick_numpys_items(order):
    source = np.arange(12, dtype=np.int32).reshape(3, 4).copy(order)
    found, expected = np.zeros((2, 4, 3, 5))
    kernel_without_allocation(_move)(source, found, -2)
    _move(source, expected, -2)
    np.testing.assert_array_equal(found, expected)
