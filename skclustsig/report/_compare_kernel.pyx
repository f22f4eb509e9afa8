"""Weighted medians, ranges and ranks of every cluster, from columns sorted once.

Each column is walked in rising order. All weights are positive, and gaps come last.
"""

import numpy as np

from libc.math cimport NAN
from libc.string cimport memset

# Sums of weights that differ by less than this share are equal but for rounding.
cdef double TIE = 1e-9
# A cluster's range leaves out this share of its rows at each end.
cdef double TAIL = 0.05

# The fields of Numbers, in _compare.py.
cdef enum:
    N_KNOWN, MEDIAN, MEAN, OTHERS_MEDIAN, OTHERS_MEAN, DELTA, LEAN, LOW, HIGH
    IN_RANGE, OTHERS_BELOW, OTHERS_ABOVE, N_FIGURES

# One cluster's sums in one column. ``total`` is its part of the column's mean.
ctypedef struct Tally:
    Py_ssize_t n_known
    double weight, total
    # Over its rows: the weight, times the share of all rows below less that above.
    double lead
    # Its weight so far in the walk, and that outside its range.
    double walked, below, above
    # Its weight before the two middle values of the other rows.
    double passed[2]
    # The places of its own two middle values, and of the ends of its range.
    Py_ssize_t at[4]

# One column's known values in rising order.
ctypedef struct Walk:
    Py_ssize_t n
    double weight, total
    Py_ssize_t* codes
    double* values
    double* weights
    # The weight up to each row; below its value; and up to its value, ties included.
    double* running
    double* below
    double* up_to


cdef void add_up(Walk* walk, Tally* tallies) noexcept nogil:
    cdef Py_ssize_t i
    cdef double running = 0, edge = 0, total = 0
    cdef Tally* own
    for i in range(walk.n):
        if i and walk.values[i] != walk.values[i - 1]:
            edge = running
        running += walk.weights[i]
        walk.running[i], walk.below[i] = running, edge
    edge = running
    for i in range(walk.n - 1, -1, -1):
        if i < walk.n - 1 and walk.values[i] != walk.values[i + 1]:
            edge = walk.running[i]
        walk.up_to[i] = edge
        own = &tallies[walk.codes[i]]
        own.n_known += 1
        own.weight += walk.weights[i]
        own.lead += walk.weights[i] / running * (walk.below[i] + edge - running)
        # In shares of the weight, a sum of large values cannot overflow.
        own.total += walk.weights[i] / running * walk.values[i]
        total += walk.weights[i] / running * walk.values[i]
    walk.weight, walk.total = running, total


cdef void find_quantiles(const Walk* walk, Tally* tallies) noexcept nogil:
    cdef double[4] shares = [0.5 - TIE, 0.5 + TIE, TAIL + TIE, 1 - TAIL - TIE]
    cdef Py_ssize_t i, q
    cdef double weight, others
    cdef Tally* own
    for i in range(walk.n):
        own, weight = &tallies[walk.codes[i]], walk.weights[i]
        for q in range(4):
            own.at[q] = i if own.walked < shares[q] * own.weight else own.at[q]
        own.walked += weight
        others = walk.running[i] - own.walked
        for q in range(2):
            own.passed[q] += weight * (others < shares[q] * (walk.weight - own.weight))
    for i in range(walk.n):
        own, weight = &tallies[walk.codes[i]], walk.weights[i]
        own.below += weight * (walk.values[i] < walk.values[own.at[2]])
        own.above += weight * (walk.values[i] > walk.values[own.at[3]])


cdef double value_at(const Walk* walk, double weight) noexcept nogil:
    """Return the first value at which all rows add up to this weight."""
    cdef Py_ssize_t first = 0, last = walk.n - 1, middle
    while first < last:
        middle = (first + last) // 2
        if walk.running[middle] < weight:
            first = middle + 1
        else:
            last = middle
    return walk.values[first]


cdef void write_figures(const Walk* walk, const Tally* own, double* out) noexcept nogil:
    cdef Py_ssize_t i, low = own.at[2], high = own.at[3]
    cdef double others = walk.weight - own.weight
    for i in range(N_FIGURES):
        out[i] = NAN
    out[N_KNOWN] = own.n_known
    if not own.n_known:
        return
    out[MEDIAN] = walk.values[own.at[0]] / 2 + walk.values[own.at[1]] / 2
    out[MEAN] = own.total / (own.weight / walk.weight)
    out[LEAN] = own.lead / own.weight
    out[LOW], out[HIGH] = walk.values[low], walk.values[high]
    out[IN_RANGE] = 1 - (own.below + own.above) / own.weight
    if others <= TIE * walk.weight:
        return
    out[OTHERS_MEDIAN] = (
        value_at(walk, (0.5 - TIE) * others + own.passed[0]) / 2
        + value_at(walk, (0.5 + TIE) * others + own.passed[1]) / 2
    )
    out[OTHERS_MEAN] = (walk.total - own.total) / (others / walk.weight)
    out[DELTA] = out[LEAN] / (others / walk.weight)
    out[OTHERS_BELOW] = (walk.below[low] - own.below) / others
    out[OTHERS_ABOVE] = (walk.weight - walk.up_to[high] - own.above) / others


def cluster_figures(
    const double[:, ::1] values,
    const Py_ssize_t[:, ::1] order,
    const double[::1] weights,
    const Py_ssize_t[::1] codes,
    double[:, :, ::1] out,
):
    """Fill ``out[j, i]`` with the fields of ``Numbers``, for cluster i in column j.

    ``values`` has a row for each column, which that row of ``order`` sorts.
    """
    cdef Py_ssize_t n_rows = values.shape[1], k = out.shape[1], i, j, n, row
    cdef double[:, ::1] work = np.empty((5, n_rows))
    cdef Py_ssize_t[::1] own = np.empty(n_rows, dtype=np.intp)
    cdef unsigned char[::1] memory = np.empty(k * sizeof(Tally), dtype=np.uint8)
    cdef Tally* tallies = <Tally*> &memory[0]
    cdef Walk walk
    walk.codes, walk.values, walk.weights = &own[0], &work[0, 0], &work[1, 0]
    walk.running, walk.below, walk.up_to = &work[2, 0], &work[3, 0], &work[4, 0]
    with nogil:
        for j in range(values.shape[0]):
            n = 0
            while n < n_rows and values[j, order[j, n]] == values[j, order[j, n]]:
                row = order[j, n]
                walk.values[n], walk.weights[n] = values[j, row], weights[row]
                walk.codes[n] = codes[row]
                n += 1
            walk.n = n
            memset(tallies, 0, k * sizeof(Tally))
            add_up(&walk, tallies)
            find_quantiles(&walk, tallies)
            for i in range(k):
                write_figures(&walk, &tallies[i], &out[j, i, 0])
