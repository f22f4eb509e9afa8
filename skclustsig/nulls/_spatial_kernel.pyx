"""Grow ranges site by site on a graph of neighbours.

Invariant: each site that a range could still take has its weight in one of two Fenwick
trees: ``near`` if it borders the range, ``far`` if not. Weights are whole numbers, so
the sums stay exact, and a draw or a move takes O(log n_sites).
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t

import numpy as np

cdef enum:
    FAR, NEAR, TAKEN


cdef inline void add(
    int64_t* tree, Py_ssize_t n, Py_ssize_t site, int64_t weight
) noexcept nogil:
    tree[0] += weight  # The tree leaves this slot free; it holds the total.
    site += 1
    while site <= n:
        tree[site] += weight
        site += site & -site


cdef inline Py_ssize_t draw(const int64_t* tree, Py_ssize_t n, double u) noexcept nogil:
    cdef int64_t left = min(<int64_t> (u * tree[0]), tree[0] - 1)
    cdef Py_ssize_t site = 0, step = 1
    while 2 * step <= n:
        step *= 2
    while step:
        if site + step <= n and tree[site + step] <= left:
            site += step
            left -= tree[site]
        step //= 2
    return site


def grow_ranges(
    const Py_ssize_t[::1] sizes,
    const int64_t[::1] weights,
    const Py_ssize_t[::1] indptr,
    const Py_ssize_t[::1] neighbors,
    double disjunction,
    const double[:, ::1] uniforms,
):
    """Return the sites of all ranges, one range after another.

    No size may exceed the number of sites of positive weight. ``uniforms`` has a row
    of two for each site that is returned.
    """
    cdef Py_ssize_t n = weights.shape[0], at = 0, row, _, site, edge, other
    result = np.empty(uniforms.shape[0], dtype=np.intp)
    cdef Py_ssize_t[::1] sites = result
    cdef int64_t[::1] full = np.zeros(n + 1, dtype=np.int64)
    cdef int64_t[::1] far = np.empty(n + 1, dtype=np.int64)
    cdef int64_t[::1] near = np.empty(n + 1, dtype=np.int64)
    cdef unsigned char[::1] status = np.empty(n, dtype=np.uint8)
    cdef int64_t* tree
    for site in range(n):
        add(&full[0], n, site, weights[site])
    for row in range(sizes.shape[0]):
        PyErr_CheckSignals()
        for site in range(n):
            far[site + 1], near[site + 1], status[site] = full[site + 1], 0, FAR
        far[0], near[0] = full[0], 0
        for _ in range(sizes[row]):
            tree = &near[0]
            if near[0] == 0 or (far[0] > 0 and uniforms[at, 0] < disjunction):
                tree = &far[0]
            site = draw(tree, n, uniforms[at, 1])
            add(tree, n, site, -weights[site])
            sites[at], status[site] = site, TAKEN
            at += 1
            for edge in range(indptr[site], indptr[site + 1]):
                other = neighbors[edge]
                if status[other] == FAR:
                    status[other] = NEAR
                    add(&far[0], n, other, -weights[other])
                    add(&near[0], n, other, weights[other])
    return result


cdef inline Py_ssize_t root(Py_ssize_t* parents, Py_ssize_t site) noexcept nogil:
    while parents[site] != site:
        parents[site] = parents[parents[site]]
        site = parents[site]
    return site


def count_patches(
    const Py_ssize_t[::1] sizes,
    const Py_ssize_t[::1] sites,
    const Py_ssize_t[::1] indptr,
    const Py_ssize_t[::1] neighbors,
):
    """Return the number of connected pieces, summed over the ranges."""
    cdef Py_ssize_t n = indptr.shape[0] - 1, at = 0, count = 0
    cdef Py_ssize_t row, _, site, edge, other
    cdef Py_ssize_t[::1] parents = np.empty(n, dtype=np.intp)
    cdef Py_ssize_t[::1] last_row = np.full(n, -1, dtype=np.intp)
    for row in range(sizes.shape[0]):
        PyErr_CheckSignals()
        for _ in range(sizes[row]):
            site = sites[at]
            parents[site], last_row[site] = site, row
            at += 1
            count += 1
            for edge in range(indptr[site], indptr[site + 1]):
                if last_row[neighbors[edge]] == row:
                    other = root(&parents[0], neighbors[edge])
                    if other != site:
                        parents[other] = site
                        count -= 1
    return count
