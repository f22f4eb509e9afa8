"""The two phases of PAM, BUILD and SWAP, on a symmetric matrix of distances.

Invariant: after ``assign``, the points are sorted by their nearest medoid. Those of
medoid m are ``order[starts[m]:starts[m + 1]]``, and ``first`` and ``second`` hold, in
that order, their distances to the nearest medoid and to the next. One pass over a
candidate's row then prices its swap with every medoid, without a branch.
"""

from cpython.exc cimport PyErr_CheckSignals
from cython cimport floating
from libc.math cimport INFINITY

import numpy as np

cdef extern from * nogil:
    """
    #if defined(__GNUC__)
    #define PREFETCH(address) __builtin_prefetch(address)
    #else
    #define PREFETCH(address) ((void) 0)
    #endif
    """
    void PREFETCH(const void*)

cdef enum:
    LANES = 4  # Independent sums, so that an addition need not wait for the last.
    WORK_BETWEEN_SIGNAL_CHECKS = 50_000_000  # distances read: about 0.05 s

# A change must gain this share of the total, or rounding could swap equals for ever.
cdef double TOLERANCE = 1e-12


cdef struct State:
    Py_ssize_t n, k
    Py_ssize_t* medoids
    Py_ssize_t* starts
    Py_ssize_t* order
    Py_ssize_t* labels
    double* first
    double* second
    double* first_by_row
    double* second_by_row
    double total


cdef inline double lesser(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline int check_signals(Py_ssize_t* work, Py_ssize_t more) except -1 nogil:
    work[0] += more
    if work[0] > WORK_BETWEEN_SIGNAL_CHECKS:
        work[0] = 0
        with gil:
            PyErr_CheckSignals()
    return 0


cdef void assign(State* s, const floating* D) noexcept nogil:
    cdef Py_ssize_t i, m, at, n = s.n
    cdef double d, best
    cdef const floating* row
    for i in range(n):
        s.first_by_row[i] = s.second_by_row[i] = INFINITY
        s.labels[i] = 0
    for m in range(s.k):
        row = D + s.medoids[m] * n
        for i in range(n):
            d, best = row[i], s.first_by_row[i]
            s.labels[i] += (d < best) * (m - s.labels[i])
            s.second_by_row[i] = lesser(s.second_by_row[i], d if d > best else best)
            s.first_by_row[i] = lesser(d, best)

    # A counting sort; starts[m + 1] moves from the start of cluster m to its end.
    for m in range(s.k + 2):
        s.starts[m] = 0
    for i in range(n):
        s.starts[s.labels[i] + 2] += 1
    for m in range(s.k):
        s.starts[m + 2] += s.starts[m + 1]
    d = 0
    for i in range(n):
        at = s.starts[s.labels[i] + 1]
        s.starts[s.labels[i] + 1] = at + 1
        s.order[at] = i
        s.first[at], s.second[at] = s.first_by_row[i], s.second_by_row[i]
        d += s.first_by_row[i]
    s.total = d


cdef double price(
    const State* s, const floating* row, Py_ssize_t* leaving
) noexcept nogil:
    """Return the total after the best swap for this row; set the medoid that leaves."""
    cdef double stays[LANES]
    cdef double goes[LANES]
    cdef double d, if_stays, if_goes, total = 0, least_loss = INFINITY
    cdef Py_ssize_t m, lane, at, end
    for m in range(s.k):
        for lane in range(LANES):
            stays[lane] = goes[lane] = 0
        at, end = s.starts[m], s.starts[m + 1]
        while at + LANES <= end:
            # Rows are read out of order, so the processor cannot foresee the next.
            PREFETCH(row + s.n + at)
            for lane in range(LANES):
                d = row[s.order[at + lane]]
                stays[lane] += lesser(s.first[at + lane], d)
                goes[lane] += lesser(s.second[at + lane], d)
            at += LANES
        if_stays = if_goes = 0
        while at < end:
            d = row[s.order[at]]
            if_stays += lesser(s.first[at], d)
            if_goes += lesser(s.second[at], d)
            at += 1
        for lane in range(LANES):
            if_stays += stays[lane]
            if_goes += goes[lane]
        total += if_stays
        if if_goes - if_stays < least_loss:
            least_loss = if_goes - if_stays
            leaving[0] = m
    return total + least_loss


cdef double total_with(
    const floating* row, const double* first, Py_ssize_t n
) noexcept nogil:
    """Return the total distance if the point of this row became one more medoid."""
    cdef double sums[LANES]
    cdef double total = 0
    cdef Py_ssize_t lane, at = 0
    for lane in range(LANES):
        sums[lane] = 0
    while at + LANES <= n:
        for lane in range(LANES):
            sums[lane] += lesser(first[at + lane], row[at + lane])
        at += LANES
    while at < n:
        total += lesser(first[at], row[at])
        at += 1
    for lane in range(LANES):
        total += sums[lane]
    return total


def build(const floating[:, ::1] D, Py_ssize_t k):
    """Return k medoids, each the one that lowers the total most after those before."""
    cdef Py_ssize_t i, m, chosen, n = D.shape[0], work = 0
    cdef double total, best, current = INFINITY
    medoids = np.empty(k, dtype=np.intp)
    cdef Py_ssize_t[::1] found = medoids
    cdef double[::1] first = np.full(n, np.inf)
    # What a point would gain only shrinks as medoids are added, so its last gain
    # tells whether it is worth pricing again. Medoids get a negative one.
    cdef double[::1] gains = np.full(n, np.inf)
    with nogil:
        for m in range(k):
            chosen, best = -1, INFINITY
            for i in range(n):
                if gains[i] < 0 or (m > 1 and gains[i] < current - best):
                    continue
                total = total_with(&D[i, 0], &first[0], n)
                gains[i] = current - total if total < current else 0
                if chosen < 0 or total < best * (1 - TOLERANCE):
                    chosen, best = i, total
                check_signals(&work, n)
            found[m], gains[chosen], current = chosen, -1, best
            for i in range(n):
                first[i] = lesser(first[i], D[chosen, i])
    return medoids


def swap(
    const floating[:, ::1] D, Py_ssize_t[::1] medoids, Py_ssize_t max_iter, bint eager
):
    """Improve ``medoids`` in place; return the total, the passes, and if they sufficed.

    An ``eager`` search makes every swap that gains as soon as it finds it (FasterPAM).
    Otherwise each pass makes its best swap only, as the original PAM does.
    """
    cdef Py_ssize_t n = D.shape[0], k = medoids.shape[0]
    cdef Py_ssize_t[::1] starts = np.empty(k + 2, dtype=np.intp)
    cdef Py_ssize_t[:, ::1] indices = np.empty((2, n), dtype=np.intp)
    cdef double[:, ::1] reals = np.empty((4, n))
    cdef unsigned char[::1] is_medoid = np.zeros(n, dtype=np.uint8)
    cdef State s
    s.n, s.k, s.medoids, s.starts = n, k, &medoids[0], &starts[0]
    s.order, s.labels = &indices[0, 0], &indices[1, 0]
    s.first, s.second = &reals[0, 0], &reals[1, 0]
    s.first_by_row, s.second_by_row = &reals[2, 0], &reals[3, 0]

    cdef Py_ssize_t i, m = 0, entering = -1, leaving = 0
    cdef Py_ssize_t n_iter = 0, n_idle = 0, work = 0
    cdef double total, best
    with nogil:
        for i in range(k):
            is_medoid[medoids[i]] = True
        assign(&s, &D[0, 0])
        best = s.total
        while n_idle < n and n_iter < max_iter:
            n_iter += 1
            for i in range(n):
                n_idle += 1
                if not is_medoid[i]:
                    total = price(&s, &D[i, 0], &m)
                    if total < best * (1 - TOLERANCE):
                        entering, leaving, best = i, m, total
                    check_signals(&work, n)
                if entering >= 0 and (eager or i == n - 1):
                    is_medoid[medoids[leaving]], is_medoid[entering] = False, True
                    medoids[leaving] = entering
                    assign(&s, &D[0, 0])
                    entering, best, n_idle = -1, s.total, 0
                    check_signals(&work, n * k)
                if n_idle == n:
                    break
    return s.total, n_iter, n_idle == n
