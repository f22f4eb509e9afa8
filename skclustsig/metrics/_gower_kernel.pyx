"""Weighted means of column differences, each capped at 1, over all pairs of rows.

Columns come scaled to a range of 1, or as whole-number codes of categories, so that
the capped difference serves both. NaN is missing. Y comes transposed, which makes the
inner loops run over neighbouring memory, and the compiler vectorizes them.
"""

from libc.math cimport fabs

cdef enum:
    TILE = 512  # Rows of Y at a time: the sums stay in the first-level cache.


def mean_differences(
    const double[:, ::1] X,
    const double[:, ::1] Yt,
    const double[:, ::1] Yt_weights,
    const double[::1] weights,
    const unsigned char[::1] has_gaps,
    double fill_value,
    double[:, ::1] out,
):
    """Fill ``out``. ``Yt_weights`` is a column's weight, or 0 where Y is missing."""
    cdef double sums[TILE]
    cdef double counted[TILE]
    cdef double x, d, weight, common
    cdef const double* y
    cdef const double* w
    cdef Py_ssize_t i, j, column, size, start = 0
    with nogil:
        while start < Yt.shape[1]:
            size = min(<Py_ssize_t> TILE, Yt.shape[1] - start)
            for i in range(X.shape[0]):
                common = 0
                for j in range(size):
                    sums[j] = counted[j] = 0
                for column in range(X.shape[1]):
                    x, weight = X[i, column], weights[column]
                    if x != x:
                        continue
                    y, w = &Yt[column, start], &Yt_weights[column, start]
                    for j in range(size):
                        d = fabs(x - y[j]) * weight
                        sums[j] += d if d < w[j] else w[j]  # NaN gives w[j], or 0.
                    if has_gaps[column]:
                        for j in range(size):
                            counted[j] += w[j]
                    else:
                        common += weight
                for j in range(size):
                    out[i, start + j] = sums[j] / (counted[j] + common)
                if common == 0:
                    for j in range(size):
                        if counted[j] == 0:
                            out[i, start + j] = fill_value
            start += size
