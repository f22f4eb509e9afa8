"""Average linkage on a sparse graph, up to a size of piece."""

import numpy as np


def join_points(
    const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] others,
    const double[::1] weights,
    Py_ssize_t min_size,
):
    """Return each point's piece, named by one of its points.

    The graph is symmetric and in CSR form. In each round, all pairs of pieces that are
    each other's best merge, if either is below ``min_size``.
    """
    cdef Py_ssize_t n = len(starts) - 1, a, b, point, edge, i, n_touched, top = 0
    labels = np.arange(n, dtype=np.intp)
    cdef Py_ssize_t[::1] piece = labels, last = labels.copy(), best = labels.copy()
    cdef Py_ssize_t[::1] following = np.full(n, -1, dtype=np.intp)
    cdef Py_ssize_t[::1] size = np.ones(n, dtype=np.intp), touched = labels.copy()
    cdef double[::1] volume = np.zeros(n), link = np.zeros(n)
    cdef double strength, strongest, overall
    with nogil:
        for a in range(n):
            for edge in range(starts[a], starts[a + 1]):
                volume[a] += weights[edge]
        while True:
            overall = 0
            for a in range(n):
                best[a] = a
                if piece[a] != a:
                    continue
                point, n_touched, strongest = a, 0, 0
                while point >= 0:
                    for edge in range(starts[point], starts[point + 1]):
                        b = piece[others[edge]]
                        if link[b] == 0:
                            touched[n_touched] = b
                            n_touched += 1
                        link[b] += weights[edge]  # Positive, so b is listed once.
                    point = following[point]
                for i in range(n_touched):
                    b = touched[i]
                    strength, link[b] = link[b] / (volume[a] * volume[b]), 0
                    if b != a and min(size[a], size[b]) < min_size and strength > strongest:
                        strongest, best[a] = strength, b
                if strongest > overall:
                    overall, top = strongest, a
            if overall == 0:
                break
            best[best[top]] = top  # Ties could leave no pair.
            for a in range(n):
                b = best[a]
                if a < b and best[b] == a:
                    point = b
                    while point >= 0:
                        piece[point] = a
                        point = following[point]
                    following[last[a]] = b
                    last[a] = last[b]
                    size[a] += size[b]
                    volume[a] += volume[b]
    return labels
