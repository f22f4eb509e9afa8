"""Lloyd's k-means for many k and many starts, in one call without the GIL.

Invariants: ``sums`` and ``counts`` always describe ``labels``; the distance of a
padding point is always 0, so that it is never drawn and adds to no total.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport FLT_MAX
from libc.math cimport INFINITY, fabs, frexp, ldexp, log
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, uint64_t, uintptr_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

cimport cython


cdef extern from "_kmeans_loops.h" nogil:
    enum: BLOCK
    ctypedef struct Points:
        const float* blocks
        const float* rows
        const float* weights
        ptrdiff_t n, p, n_blocks
    ctypedef struct Loops:
        double assign(
            const Points*, const float*, int, int32_t*, float*, double*, ptrdiff_t*,
            ptrdiff_t*,
        ) noexcept nogil
        double try_center(
            const Points*, const float*, const float*, float*, double*
        ) noexcept nogil
    const Loops* find_loops(const char*)

cdef enum:
    CACHE_LINE = 64
    MAX_BUFFERS = 24
    WORK_BETWEEN_SIGNAL_CHECKS = 500_000_000  # multiply-adds: 0.01 to 0.3 s


def instruction_sets():
    """Return the names of the loops that run here, the fastest first."""
    names = ("avx512", "avx2", "baseline", "scalar")
    return [name for name in names if find_loops(name.encode()) != NULL]


cdef struct Potential:
    # Each point's squared distance to its nearest centre, and their sums by block.
    float* distances
    double* block_sums
    double total


@cython.final
cdef class _Solver:
    cdef const Loops* loops
    cdef Points points
    cdef ptrdiff_t n, p, n_padded
    cdef int max_iter, n_trials
    cdef double tol, scale, variance, work
    cdef uint64_t random_state
    cdef void* buffers[MAX_BUFFERS]
    cdef int n_buffers
    cdef double* origin
    cdef double* sums
    cdef ptrdiff_t* counts
    cdef float* centers
    cdef float* best_centers
    cdef float* seeds
    cdef int32_t* labels
    cdef Potential current, trial, best_trial

    cdef void* allocate(self, size_t count, size_t size) except NULL:
        cdef void* buffer = calloc(count + CACHE_LINE, size)
        if buffer == NULL:
            raise MemoryError()
        self.buffers[self.n_buffers] = buffer
        self.n_buffers += 1
        return <char*>buffer + (CACHE_LINE - <uintptr_t>buffer % CACHE_LINE)

    cdef int allocate_potential(self, Potential* potential) except -1:
        potential.distances = <float*>self.allocate(self.n_padded, sizeof(float))
        potential.block_sums = <double*>self.allocate(self.n_padded // BLOCK, sizeof(double))
        return 0

    def __cinit__(self, size_t n, size_t p, size_t max_k, size_t n_init):
        self.n = self.points.n = n
        self.p = self.points.p = p
        self.points.n_blocks = (n + BLOCK - 1) // BLOCK
        self.n_padded = self.points.n_blocks * BLOCK
        self.n_trials = 2 + <int>log(max_k)
        self.points.blocks = <float*>self.allocate(self.n_padded * p, sizeof(float))
        self.points.rows = <float*>self.allocate(n * p, sizeof(float))
        self.points.weights = <float*>self.allocate(self.n_padded, sizeof(float))
        self.origin = <double*>self.allocate(p, sizeof(double))
        self.sums = <double*>self.allocate(max_k * p, sizeof(double))
        self.counts = <ptrdiff_t*>self.allocate(max_k, sizeof(ptrdiff_t))
        self.centers = <float*>self.allocate(max_k * p, sizeof(float))
        self.best_centers = <float*>self.allocate(max_k * p, sizeof(float))
        self.seeds = <float*>self.allocate(n_init * max_k * p, sizeof(float))
        self.labels = <int32_t*>self.allocate(self.n_padded, sizeof(int32_t))
        self.allocate_potential(&self.current)
        self.allocate_potential(&self.trial)
        self.allocate_potential(&self.best_trial)

    def __dealloc__(self):
        for i in range(self.n_buffers):
            free(self.buffers[i])

    cdef bint load(self, const double* X) noexcept nogil:
        """Centre and scale X in float64, then store it; False if it is not finite."""
        cdef ptrdiff_t i, j, n = self.n, p = self.p
        cdef double a, b, c, largest = 0, nan_if_bad = 0, squares = 0
        cdef int exponent
        cdef float value
        for j in range(p):
            # Unlike the mean, a median of three is not dragged off by one outlier.
            a, b, c = X[j], X[n // 2 * p + j], X[(n - 1) * p + j]
            self.origin[j] = max(min(a, b), min(max(a, b), c))
        for i in range(n):
            a = b = 0
            for j in range(p):
                c = fabs(X[i * p + j] - self.origin[j])
                a = max(a, c)
                b += c
            largest = max(largest, a)
            nan_if_bad += 0 * b
        if nan_if_bad != 0:
            return False
        # A power of two scales exactly, which keeps ties tied.
        frexp(largest, &exponent)
        self.scale = ldexp(1, min(-exponent, 1000))
        for i in range(n):
            (<float*>self.points.weights)[i] = 1
            for j in range(p):
                value = <float>((X[i * p + j] - self.origin[j]) * self.scale)
                (<float*>self.points.rows)[i * p + j] = value
                (<float*>self.points.blocks)[(i // BLOCK * p + j) * BLOCK + i % BLOCK] = value
                self.sums[j] += value
                squares += <double>value * value
        for j in range(p):
            squares -= self.sums[j] * self.sums[j] / n
        self.variance = squares / (n * p)
        return True

    cdef double uniform(self) noexcept nogil:
        """Return the next number in [0, 1) of the SplitMix64 generator."""
        self.random_state += 0x9E3779B97F4A7C15ULL
        cdef uint64_t z = self.random_state
        z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
        z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
        return ((z ^ (z >> 31)) >> 11) / 9007199254740992.0

    cdef int allow_interrupt(self, int n_centers) except -1 nogil:
        self.work += <double>self.n_padded * self.p * n_centers
        if self.work > WORK_BETWEEN_SIGNAL_CHECKS:
            self.work = 0
            with gil:
                PyErr_CheckSignals()
        return 0

    cdef ptrdiff_t draw_point(self) noexcept nogil:
        """Draw a point with probability proportional to its current distance."""
        cdef double left = self.uniform() * self.current.total
        cdef ptrdiff_t i = 0, block = 0
        while block < self.points.n_blocks - 1 and left >= self.current.block_sums[block]:
            left -= self.current.block_sums[block]
            block += 1
        for i in range(block * BLOCK, min((block + 1) * BLOCK, self.n)):
            left -= self.current.distances[i]
            if left < 0:
                break
        return i

    cdef int extend(self, float* centers, int n_given, int k) except -1 nogil:
        """Add centres after the first ``n_given`` by greedy k-means++, up to k."""
        cdef ptrdiff_t i, chosen = 0, p = self.p
        cdef int c, _
        if n_given == 0:
            i = <ptrdiff_t>(self.uniform() * self.n)
            memcpy(centers, self.points.rows + i * p, p * sizeof(float))
            n_given = 1
        for i in range(self.n_padded):
            self.current.distances[i] = FLT_MAX * self.points.weights[i]
        for c in range(n_given):
            self.current.total = self.loops.try_center(
                &self.points, centers + c * p, self.current.distances,
                self.current.distances, self.current.block_sums,
            )
        for c in range(n_given, k):
            self.best_trial.total = INFINITY
            for _ in range(self.n_trials):
                i = self.draw_point()
                self.trial.total = self.loops.try_center(
                    &self.points, self.points.rows + i * p, self.current.distances,
                    self.trial.distances, self.trial.block_sums,
                )
                if self.trial.total < self.best_trial.total:
                    self.trial, self.best_trial = self.best_trial, self.trial
                    chosen = i
            self.current, self.best_trial = self.best_trial, self.current
            memcpy(centers + c * p, self.points.rows + chosen * p, p * sizeof(float))
            self.allow_interrupt(self.n_trials)
        return 0

    cdef bint refill(self, int empty) noexcept nogil:
        """Move to an empty cluster the farthest point that its own cluster can spare."""
        cdef ptrdiff_t i, j, farthest = -1, p = self.p
        cdef float largest = 0
        for i in range(self.n):
            if self.current.distances[i] > largest and self.counts[self.labels[i]] > 1:
                largest, farthest = self.current.distances[i], i
        if farthest < 0:
            return False
        for j in range(p):
            self.sums[self.labels[farthest] * p + j] -= self.points.rows[farthest * p + j]
            self.sums[empty * p + j] = self.points.rows[farthest * p + j]
        self.counts[self.labels[farthest]] -= 1
        self.counts[empty] = 1
        self.labels[farthest] = empty
        return True

    cdef double lloyd(self, int k) except -1 nogil:
        """Iterate from ``centers`` until they settle, and return the inertia."""
        cdef ptrdiff_t j, n_moved, p = self.p
        cdef int c, iteration = 0
        cdef double inertia, share, shift = INFINITY
        cdef float mean
        cdef bint refilled
        memset(self.labels, 0xFF, self.n_padded * sizeof(int32_t))
        memset(self.sums, 0, k * p * sizeof(double))
        memset(self.counts, 0, k * sizeof(ptrdiff_t))
        while True:
            n_moved = 0
            inertia = self.loops.assign(
                &self.points, self.centers, k, self.labels, self.current.distances,
                self.sums, self.counts, &n_moved,
            )
            self.allow_interrupt(k)
            refilled = False
            for c in range(k):
                if self.counts[c] == 0:
                    refilled |= self.refill(c)
            # scikit-learn scales tol by the features' mean variance, which one far
            # outlier can inflate. The mean squared distance to the centres caps that.
            if iteration == self.max_iter or not refilled and (
                n_moved == 0 or shift <= self.tol * min(self.variance, inertia / self.n)
            ):
                return inertia
            iteration += 1
            shift = 0
            for c in range(k):
                if self.counts[c]:
                    share = 1.0 / self.counts[c]
                    for j in range(c * p, (c + 1) * p):
                        mean = <float>(self.sums[j] * share)
                        shift += (mean - self.centers[j]) * (mean - self.centers[j])
                        self.centers[j] = mean

    cdef int run(self, int k, int32_t* best_labels, double* best_inertia) except -1 nogil:
        """Run from ``centers``, and keep the result if it is the best so far."""
        cdef double inertia = self.lloyd(k)
        if inertia < best_inertia[0]:
            best_inertia[0] = inertia
            memcpy(best_labels, self.labels, self.n * sizeof(int32_t))
            memcpy(self.best_centers, self.centers, k * self.p * sizeof(float))
        return 0

    cdef double measure(
        self, const double* X, const int32_t* labels, int k, double* means
    ) noexcept nogil:
        """Write the clusters' means and return their sum of squares, in float64."""
        cdef ptrdiff_t i, j, p = self.p
        cdef int c
        cdef double gap, row_total, total = 0
        memset(means, 0, k * p * sizeof(double))
        memset(self.counts, 0, k * sizeof(ptrdiff_t))
        for i in range(self.n):
            self.counts[labels[i]] += 1
            for j in range(p):
                means[labels[i] * p + j] += X[i * p + j] - self.origin[j]
        for c in range(k):
            for j in range(p):
                if self.counts[c]:
                    means[c * p + j] /= self.counts[c]
                else:
                    means[c * p + j] = self.best_centers[c * p + j] / self.scale
                means[c * p + j] += self.origin[j]
        for i in range(self.n):
            row_total = 0
            for j in range(p):
                gap = X[i * p + j] - means[labels[i] * p + j]
                row_total += gap * gap
            total += row_total
        return total


def solve(
    const double[:, ::1] X,
    const int32_t[::1] k_values,
    const double[:, ::1] start,
    int n_init,
    int max_iter,
    double tol,
    uint64_t seed,
    str instruction_set,
    int32_t[:, ::1] labels,
    double[:, ::1] centers,
    double[::1] inertia,
    int32_t[::1] n_found,
):
    """Fill the last four arrays; ``centers`` stacks the centres of each k in turn.

    The caller guarantees their shapes, 1 <= k <= n in rising order, and that ``start``
    has at most ``k_values[0]`` rows, and at least one if ``n_init`` is 0.
    """
    cdef ptrdiff_t p = X.shape[1], n_k = k_values.shape[0], index, j, first_center = 0
    cdef int max_k = k_values[n_k - 1], n_warm = start.shape[0], k, c, restart
    cdef double best
    cdef _Solver solver = _Solver(X.shape[0], p, max_k, n_init)
    solver.loops = find_loops(instruction_set.encode())
    if solver.loops == NULL:
        raise ValueError(f"This machine cannot run the {instruction_set!r} loops.")
    solver.max_iter, solver.tol, solver.random_state = max_iter, tol, seed

    with nogil:
        if not solver.load(&X[0, 0]):
            raise ValueError("k-means got NaN, infinity or values too large to subtract.")
        for c in range(n_warm):
            for j in range(p):
                solver.best_centers[c * p + j] = <float>(
                    (start[c, j] - solver.origin[j]) * solver.scale
                )
        # The first k centres of a k-means++ seeding are a seeding for k: one serves all.
        for restart in range(n_init):
            solver.extend(solver.seeds + restart * p * max_k, 0, max_k)

        for index in range(n_k):
            k, best = k_values[index], INFINITY
            if n_warm:
                # Growing the best smaller solution keeps the inertia falling with k.
                memcpy(solver.centers, solver.best_centers, n_warm * p * sizeof(float))
                if n_warm < k:
                    solver.extend(solver.centers, n_warm, k)
                solver.run(k, &labels[index, 0], &best)
            for restart in range(n_init if k > 1 else min(n_init, 1)):
                memcpy(
                    solver.centers,
                    solver.seeds + restart * p * max_k,
                    k * p * sizeof(float),
                )
                solver.run(k, &labels[index, 0], &best)
            inertia[index] = solver.measure(
                &X[0, 0], &labels[index, 0], k, &centers[first_center, 0]
            )
            for c in range(k):
                n_found[index] += solver.counts[c] > 0
            first_center += k
            n_warm = k
