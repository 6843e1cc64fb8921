"""Scaling in one pass. NumPy takes one for each operation, and is slow on short rows."""


def rescale(
    double[:, :] values,
    const double[::1] centres,
    const double[::1] spreads,
    const double[::1] weights,
    double stretch,
):
    """Replace (n, width) `values` by `(values - centres) / spreads * weights * stretch`."""
    cdef Py_ssize_t row, j
    with nogil:
        for row in range(values.shape[0]):
            for j in range(values.shape[1]):
                values[row, j] = (values[row, j] - centres[j]) / spreads[j] * weights[j] * stretch
