"""The loops that build the neighbour graph, and that read its edges.

The caller passes valid point numbers and labels: nothing checks bounds.
"""

from libc.math cimport INFINITY
from libc.string cimport memset

import numpy as np

include "_select.pxi"


def smallest_in_rows(
    const double[:, ::1] block, Py_ssize_t first, Py_ssize_t[:, ::1] places
):
    """Write the places of each row's smallest entries, in order, to ``places``.

    Row i is that of point ``first + i``, whose own entry is passed over.
    """
    cdef Py_ssize_t k = places.shape[1], i, j, n_held, at, item
    cdef double[::1] keys = np.empty(3 * k)
    cdef Py_ssize_t[::1] items = np.zeros(3 * k, dtype=np.intp)
    cdef double limit, key
    with nogil:
        for i in range(block.shape[0]):
            limit, n_held = INFINITY, 0
            for j in range(block.shape[1]):
                if block[i, j] < limit and j != first + i:
                    keys[n_held], items[n_held] = block[i, j], j
                    n_held += 1
                    if n_held == 3 * k:
                        select(&keys[0], &items[0], n_held, k - 1)
                        limit, n_held = keys[k - 1], k
            if n_held > k:
                select(&keys[0], &items[0], n_held, k - 1)
            for j in range(1, k):
                key, item, at = keys[j], items[j], j
                while at > 0 and keys[at - 1] > key:
                    keys[at], items[at] = keys[at - 1], items[at - 1]
                    at -= 1
                keys[at], items[at] = key, item
            for j in range(k):
                places[i, j] = items[j]


def shared_neighbours(const Py_ssize_t[:, ::1] nearest, int n_edges, int n_close):
    """Count, for each point and each of its nearest, the close points of both.

    A point's close points are itself and its ``n_close`` nearest.
    """
    cdef Py_ssize_t n = nearest.shape[0], i, j, m, other, count
    counts = np.empty((n, n_edges))
    cdef double[:, ::1] out = counts
    cdef Py_ssize_t[::1] close_to = np.full(n, -1, dtype=np.intp)
    with nogil:
        for i in range(n):
            close_to[i] = i
            for m in range(n_close):
                close_to[nearest[i, m]] = i
            for j in range(n_edges):
                other = nearest[i, j]
                count = close_to[other] == i
                for m in range(n_close):
                    count += close_to[nearest[other, m]] == i
                out[i, j] = count
    return counts


def components(const Py_ssize_t[:, ::1] edges, Py_ssize_t n):
    """Return each point's connected component, named by its lowest point."""
    roots = np.arange(n, dtype=np.intp)
    cdef Py_ssize_t[::1] parent = roots
    cdef Py_ssize_t edge, a, b
    with nogil:
        for edge in range(edges.shape[0]):
            a, b = edges[edge, 0], edges[edge, 1]
            while parent[a] != a:
                parent[a] = parent[parent[a]]
                a = parent[a]
            while parent[b] != b:
                parent[b] = parent[parent[b]]
                b = parent[b]
            parent[max(a, b)] = min(a, b)
        for a in range(n):
            parent[a] = parent[parent[a]]
    return roots


def both_ways(const Py_ssize_t[:, ::1] edges, Py_ssize_t n):
    """List each point's edges, from either end: the starts, other ends and numbers."""
    starts = np.zeros(n + 1, dtype=np.intp)
    np.cumsum(np.bincount(np.ravel(edges), minlength=n), out=starts[1:])
    lists = np.empty((2, 2 * edges.shape[0]), dtype=np.intp)
    cdef Py_ssize_t[::1] free = starts.copy(), others = lists[0], numbers = lists[1]
    cdef Py_ssize_t edge, end, point
    with nogil:
        for edge in range(edges.shape[0]):
            for end in range(2):
                point = edges[edge, end]
                others[free[point]], numbers[free[point]] = edges[edge, 1 - end], edge
                free[point] += 1
    return starts, lists[0], lists[1]


cdef void count_votes(
    const Py_ssize_t[:, ::1] edges,
    const double[::1] weights,
    const Py_ssize_t[::1] labels,
    double[:, ::1] votes,
) noexcept nogil:
    cdef Py_ssize_t edge, a, b
    memset(&votes[0, 0], 0, votes.shape[0] * votes.shape[1] * sizeof(double))
    for edge in range(edges.shape[0]):
        a, b = edges[edge, 0], edges[edge, 1]
        votes[a, labels[b]] += weights[edge]
        votes[b, labels[a]] += weights[edge]


def votes_of(
    const Py_ssize_t[:, ::1] edges,
    const double[::1] weights,
    const Py_ssize_t[::1] labels,
    Py_ssize_t n_labels,
):
    """Return, for each point and label, the weight of its neighbours with it."""
    found = np.empty((len(labels), n_labels))
    cdef double[:, ::1] votes = found
    with nogil:
        count_votes(edges, weights, labels, votes)
    return found


def move_strays(
    const Py_ssize_t[:, ::1] edges,
    const double[::1] weights,
    Py_ssize_t[::1] labels,
    Py_ssize_t n_labels,
):
    """Give a point whose neighbours nearly all have another label that label.

    The labels in use are then numbered from 0 as they first appear, so that equal
    partitions have equal labels.
    """
    cdef double[:, ::1] votes = np.empty((len(labels), n_labels))
    cdef Py_ssize_t[::1] numbers = np.full(n_labels, -1, dtype=np.intp)
    cdef Py_ssize_t i, label, most, _sweep, n_used = 0
    cdef bint has_moved
    with nogil:
        for _sweep in range(2):
            count_votes(edges, weights, labels, votes)
            has_moved = False
            for i in range(labels.shape[0]):
                most = 0
                for label in range(n_labels):
                    most = label if votes[i, label] > votes[i, most] else most
                if 4 * votes[i, labels[i]] < votes[i, most]:
                    labels[i], has_moved = most, True
            if not has_moved:
                break
        for i in range(labels.shape[0]):
            if numbers[labels[i]] < 0:
                numbers[labels[i]] = n_used
                n_used += 1
            labels[i] = numbers[labels[i]]
