"""Kernels reach array elements directly, and get what NumPy would."""

import numpy as np

from duckfair.scan.jit import kernel


def shuffle_about(cube, flags, places, out):
    for i in range(len(places)):
        out[i] = cube[places[i], i % 3, np.uint8(1)] + cube[-1, 0, 0] + cube[1, -1, -2]
        out[i] += cube[:, 2, 3][i % 2] * flags[i] + places[-1]
        flags[i] = places[i]


def test_elements_of_any_type_stride_and_constant_place():
    def run(function):
        cube, places = np.arange(24.0).reshape(2, 3, 4) ** 2, np.array([1, 0, 0, 1], np.int32)
        flags, out = np.array([True, True, False, False]), np.zeros(4, np.float32)
        function(cube, flags, places, out)
        return flags.tolist(), out.tolist()

    assert run(kernel(shuffle_about)) == run(shuffle_about)
