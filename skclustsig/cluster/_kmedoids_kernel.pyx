"""The two phases of PAM, BUILD and SWAP, on a symmetric matrix of distances.

Invariant: after ``assign``, the points are sorted by their nearest medoid. Those of
medoid m are ``order[starts[m]:starts[m + 1]]``, and ``first`` and ``second`` hold, in
that order, their distances to the nearest medoid and to the next. One pass over a
candidate's row then prices its swap with every medoid, without a branch.
"""

from cpython.exc cimport PyErr_CheckSignals
from cython cimport floating
from libc.math cimport INFINITY, sqrtf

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
    TILE = 128
    LANES = 4  # Independent sums, so that an addition need not wait for the last.
    GROUP = 8  # Rows added up before the sum is widened to a double and stored.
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


cdef bint try_swap(
    State* s, const floating* D, unsigned char* is_medoid, Py_ssize_t candidate
) noexcept nogil:
    """Make the candidate's best swap if it gains, and tell whether it did."""
    cdef Py_ssize_t leaving = 0
    if not price(s, D + candidate * s.n, &leaving) < s.total * (1 - TOLERANCE):
        return False
    is_medoid[s.medoids[leaving]], is_medoid[candidate] = False, True
    s.medoids[leaving] = candidate
    assign(s, D)
    return True


cdef void add_rows(
    const floating* D,
    Py_ssize_t n,
    const Py_ssize_t* points,
    const double* caps,
    Py_ssize_t n_points,
    double* sums,
) noexcept nogil:
    """Add to each candidate's sum its distances from the points, each at most its cap.

    The loop over candidates reads rows in order and is vectorized by the compiler.
    """
    cdef const floating* rows[GROUP]
    cdef floating limits[GROUP]
    cdef floating d, part
    cdef Py_ssize_t g, c
    for g in range(GROUP):  # A limit of 0 pads the group.
        rows[g] = D + n * points[g if g < n_points else 0]
        limits[g] = <floating> caps[g] if g < n_points else 0
    for c in range(n):
        part = 0
        for g in range(GROUP):
            d = rows[g][c]
            part += d if d < limits[g] else limits[g]
        sums[c] += part


cdef Py_ssize_t best_candidate(
    const State* s,
    const floating* D,
    const unsigned char* is_medoid,
    double[:, ::1] scratch,
    Py_ssize_t* work,
) except -2 nogil:
    """Return the point whose best swap leaves the least total; -1 if none is left."""
    cdef double* totals = &scratch[0, 0]
    cdef double* least_loss = &scratch[1, 0]
    cdef double* if_stays = &scratch[2, 0]
    cdef double* if_goes = &scratch[3, 0]
    cdef Py_ssize_t m, c, at, left, chosen = -1, n = s.n
    for c in range(n):
        totals[c], least_loss[c] = 0, INFINITY
    for m in range(s.k):
        for c in range(n):
            if_stays[c] = if_goes[c] = 0
        at = s.starts[m]
        while at < s.starts[m + 1]:
            left = s.starts[m + 1] - at
            add_rows(D, n, s.order + at, s.first + at, left, if_stays)
            add_rows(D, n, s.order + at, s.second + at, left, if_goes)
            check_signals(work, GROUP * n)
            at += GROUP
        for c in range(n):
            totals[c] += if_stays[c]
            least_loss[c] = lesser(least_loss[c], if_goes[c] - if_stays[c])
    for c in range(n):
        totals[c] += least_loss[c]
        if not is_medoid[c] and (
            chosen < 0 or totals[c] < totals[chosen] * (1 - TOLERANCE)
        ):
            chosen = c
    return chosen


def build(const floating[:, ::1] D, Py_ssize_t k):
    """Return k medoids, each the one that lowers the total most after those before."""
    cdef Py_ssize_t i, m, at, chosen, n = D.shape[0], work = 0
    medoids = np.empty(k, dtype=np.intp)
    cdef Py_ssize_t[::1] found = medoids, points = np.arange(n, dtype=np.intp)
    cdef double[::1] first = np.full(n, np.inf), totals = np.empty(n)
    cdef unsigned char[::1] is_medoid = np.zeros(n, dtype=np.uint8)
    with nogil:
        for m in range(k):
            totals[:] = 0
            at = 0
            while at < n:
                add_rows(&D[0, 0], n, &points[at], &first[at], n - at, &totals[0])
                check_signals(&work, GROUP * n)
                at += GROUP
            chosen = -1
            for i in range(n):
                if not is_medoid[i] and (
                    chosen < 0 or totals[i] < totals[chosen] * (1 - TOLERANCE)
                ):
                    chosen = i
            found[m], is_medoid[chosen] = chosen, True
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

    cdef double[:, ::1] scratch = np.empty((4, n))
    cdef Py_ssize_t i, n_iter = 0, n_idle = 0, work = 0
    with nogil:
        for i in range(k):
            is_medoid[medoids[i]] = True
        assign(&s, &D[0, 0])
        while n_idle < n and n_iter < max_iter:
            n_iter += 1
            if not eager:
                i = best_candidate(&s, &D[0, 0], &is_medoid[0], scratch, &work)
                if i < 0 or not try_swap(&s, &D[0, 0], &is_medoid[0], i):
                    n_idle = n
                continue
            for i in range(n):
                n_idle += 1
                if not is_medoid[i] and try_swap(&s, &D[0, 0], &is_medoid[0], i):
                    n_idle = 0
                check_signals(&work, n if n_idle else n * k)
                if n_idle == n:
                    break
    return s.total, n_iter, n_idle == n


def euclidean_rows(const double[:, ::1] Xt, Py_ssize_t first, float[:, ::1] out):
    """Fill ``out`` with the distances from the points from ``first`` on to all points.

    Points are the columns of ``Xt``. Only the result is in single precision.
    """
    cdef double sums[TILE]
    cdef double x
    cdef const double* others
    cdef Py_ssize_t i, j, feature, size, start, n = Xt.shape[1]
    with nogil:
        for i in range(out.shape[0]):
            start = 0
            while start < n:
                size = min(<Py_ssize_t> TILE, n - start)
                for j in range(size):
                    sums[j] = 0
                for feature in range(Xt.shape[0]):
                    x, others = Xt[feature, first + i], &Xt[feature, start]
                    for j in range(size):
                        sums[j] += (x - others[j]) * (x - others[j])
                for j in range(size):
                    out[i, start + j] = sqrtf(<float> sums[j])
                start += size


def is_distance_matrix(const floating[:, :] D):
    """Tell whether a square matrix is exactly symmetric, at least 0, and 0 if i = j."""
    cdef Py_ssize_t i, j, top, left, n = D.shape[0]
    cdef bint is_valid = True
    with nogil:
        # By tiles, since reading whole columns would miss the cache at every step.
        for top in range((n + TILE - 1) // TILE):
            for left in range(top + 1):
                for i in range(top * TILE, min((top + 1) * TILE, n)):
                    for j in range(left * TILE, min((left + 1) * TILE, n)):
                        is_valid &= (D[i, j] == D[j, i]) & (D[i, j] >= 0)
        for i in range(n):
            is_valid &= D[i, i] == 0
    return is_valid
