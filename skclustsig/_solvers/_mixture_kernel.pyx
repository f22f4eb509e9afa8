"""EM for Gaussian components, and perhaps a uniform one, without the GIL.

The caller guarantees the shapes. ``blocks`` and ``shares`` are laid out as in
_mixture_loops.h. ``weights`` and ``shares`` have one more component than ``means`` if
there is noise. ``covariances`` and ``whiteners`` have a row for each Gaussian, of
length p or p * p, and the whiteners' upper triangles are zero.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, M_PI, fabs, isfinite, log, sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uintptr_t
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memcpy

cimport cython


cdef extern from "_mixture_loops.h" nogil:
    enum:
        BLOCK
        MAX_WIDTH
    ctypedef struct Rows:
        const double* blocks
        ptrdiff_t n, n_padded, p
        bint is_diagonal
        double* scratch
    ctypedef struct Loops:
        double expect(
            const Rows*, int, int, const double*, const double*, const double*, double*
        ) noexcept nogil
        void moments(const Rows*, const double*, double, double*, double*) noexcept nogil
    const Loops* find_loops(const char*)

cdef enum:
    CACHE_LINE = 64
    WORK_BETWEEN_SIGNAL_CHECKS = 100_000_000  # multiply-adds: 0.01 to 0.3 s

BLOCK_ROWS = BLOCK


def instruction_sets():
    """Return the names of the loops that run here, the fastest first."""
    return [n for n in ("avx2", "baseline", "scalar") if find_loops(n.encode()) != NULL]


cdef double add_up(const double* values, ptrdiff_t count) noexcept nogil:
    """Return the sum of a multiple of eight numbers, in lanes that can be vectorized."""
    cdef double lanes[8]
    cdef ptrdiff_t i, j
    for j in range(8):
        lanes[j] = 0
    for i in range(count // 8):
        for j in range(8):
            lanes[j] += values[8 * i + j]
    for j in range(1, 8):
        lanes[0] += lanes[j]
    return lanes[0]


cdef bint whiten(const double* matrix, double* out, ptrdiff_t p, double* row) noexcept nogil:
    """Write the inverse of the lower Cholesky factor; False if there is none."""
    cdef ptrdiff_t i, j, m
    cdef double value, left
    for i in range(p):
        # Row i of the factor is the inverse so far, times row i of the matrix.
        left = matrix[i * p + i]
        for j in range(i):
            value = 0
            for m in range(j + 1):
                value += out[j * p + m] * matrix[i * p + m]
            row[j] = value
            left -= value * value
            out[i * p + j] = 0
        if not 0 < left < INFINITY:
            return False
        out[i * p + i] = 1 / sqrt(left)
        for j in range(i):
            value = row[j] * out[i * p + i]
            for m in range(j + 1):
                out[i * p + m] -= value * out[j * p + m]
    return True


@cython.final
cdef class Solver:
    """The arrays of one mixture on one data set, which the methods read and fill."""

    cdef const Loops* loops
    cdef Rows rows
    cdef int k, n_all
    cdef ptrdiff_t size
    cdef bint is_tied, is_spherical
    cdef double log_volume
    cdef void* buffer
    cdef double* constants
    cdef double* history
    cdef int64_t n_recorded, history_room
    cdef const double[:, :, ::1] blocks
    cdef double[::1] weights
    cdef double[:, ::1] means, whiteners, shares

    def __cinit__(
        self,
        const double[:, :, ::1] blocks,
        ptrdiff_t n_rows,
        str covariance_type,
        double log_volume,
        double[::1] weights,
        double[:, ::1] means,
        double[:, ::1] whiteners,
        double[:, ::1] shares,
        str instruction_set,
    ):
        self.loops = find_loops(instruction_set.encode())
        if self.loops == NULL:
            raise ValueError(f"This machine cannot run the {instruction_set!r} loops.")
        self.blocks, self.weights, self.means = blocks, weights, means
        self.whiteners, self.shares, self.log_volume = whiteners, shares, log_volume
        self.k, self.n_all, self.size = means.shape[0], weights.shape[0], whiteners.shape[1]
        self.is_tied = covariance_type == "tied"
        self.is_spherical = covariance_type == "spherical"
        self.rows.is_diagonal = self.is_spherical or covariance_type == "diag"
        self.rows.blocks, self.rows.p = &blocks[0, 0, 0], blocks.shape[1]
        self.rows.n, self.rows.n_padded = n_rows, shares.shape[1]

        cdef size_t room = BLOCK * (self.rows.p + self.n_all) + MAX_WIDTH * self.size
        self.buffer = malloc((room + self.n_all) * sizeof(double) + CACHE_LINE)
        if self.buffer == NULL:
            raise MemoryError()
        self.rows.scratch = <double*>(
            <char*>self.buffer + (CACHE_LINE - <uintptr_t>self.buffer % CACHE_LINE)
        )
        self.constants = self.rows.scratch + room

    def __dealloc__(self):
        free(self.buffer)
        free(self.history)

    cdef int record(self, double log_likelihood) except -1 nogil:
        # The room grows as needed, since max_iter may be as good as endless.
        cdef void* larger
        if self.n_recorded == self.history_room:
            larger = realloc(self.history, (2 * self.history_room + 32) * sizeof(double))
            if larger == NULL:
                with gil:
                    raise MemoryError()
            self.history, self.history_room = <double*>larger, 2 * self.history_room + 32
        self.history[self.n_recorded] = log_likelihood
        self.n_recorded += 1
        return 0

    def log_likelihoods(self):
        """Return the log-likelihood after each step that ``iterate`` has made."""
        return [self.history[i] for i in range(self.n_recorded)]

    cdef double e_step(self) noexcept nogil:
        cdef ptrdiff_t j, p = self.rows.p, step = 1 if self.rows.is_diagonal else p + 1
        cdef int c
        for c in range(self.n_all):
            self.constants[c] = log(self.weights[c])
            if c == self.k:
                self.constants[c] -= self.log_volume
                continue
            self.constants[c] -= 0.5 * p * log(2 * M_PI)
            for j in range(p):
                self.constants[c] += log(self.whiteners[c, j * step])
        return self.loops.expect(
            &self.rows, self.k, self.n_all, self.constants, &self.means[0, 0],
            &self.whiteners[0, 0], &self.shares[0, 0],
        )

    cdef bint m_step(self, const double* ridge, double* covariances) noexcept nogil:
        """Set the parameters from the shares; False if a covariance is singular."""
        cdef ptrdiff_t i, j, p = self.rows.p, size = self.size
        cdef int c
        cdef double total = 0, pooled = 0, variance
        cdef double* own
        for c in range(self.n_all):
            # As in scikit-learn, a component that has lost its rows keeps a trace.
            self.weights[c] = add_up(&self.shares[c, 0], self.rows.n_padded) + 10 * DBL_EPSILON
            total += self.weights[c]
        for c in range(self.k):
            own = covariances + c * size
            self.loops.moments(
                &self.rows, &self.shares[c, 0], self.weights[c], &self.means[c, 0], own
            )
            if self.is_tied:
                pooled += self.weights[c]
                for j in range(size):
                    covariances[j] += self.weights[c] / pooled * (own[j] - covariances[j])
        for c in range(self.n_all):
            self.weights[c] /= total

        for c in range(self.k):
            own = covariances + c * size
            if self.is_tied and c:
                memcpy(own, covariances, size * sizeof(double))
                memcpy(&self.whiteners[c, 0], &self.whiteners[0, 0], size * sizeof(double))
            elif self.rows.is_diagonal:
                variance = 0
                for j in range(p):
                    own[j] += ridge[j]
                    variance += own[j] / p
                for j in range(p):
                    if self.is_spherical:
                        own[j] = variance
                    if not 0 < own[j] < INFINITY:
                        return False
                    self.whiteners[c, j] = 1 / sqrt(own[j])
            else:
                for i in range(p):
                    own[i * p + i] += ridge[i]
                    for j in range(i):
                        own[j * p + i] = own[i * p + j]
                if not whiten(own, &self.whiteners[c, 0], p, self.rows.scratch):
                    return False
        return True

    def expect(self):
        """Set the shares from the parameters, and return the log-likelihood."""
        cdef double log_likelihood
        with nogil:
            log_likelihood = self.e_step()
        return log_likelihood

    def iterate(
        self, const double[::1] ridge, double[:, ::1] covariances, double tol, int64_t max_iter
    ):
        """Alternate M and E steps, from the shares, until the likelihood settles.

        Return the log-likelihood, which is NaN after a failure; the number of steps;
        and whether the last changed it by less than ``tol`` for each row.
        """
        cdef double previous, log_likelihood = -INFINITY, work = 0
        cdef int64_t n_iter = 0
        cdef bint converged = False, is_sound = True
        with nogil:
            while n_iter < max_iter and is_sound and not converged:
                is_sound = self.m_step(&ridge[0], &covariances[0, 0])
                if is_sound:
                    previous, log_likelihood = log_likelihood, self.e_step()
                    self.record(log_likelihood)
                    is_sound = isfinite(log_likelihood)
                    converged = fabs(log_likelihood - previous) < tol * self.rows.n
                n_iter += 1
                work += <double>self.rows.n_padded * self.k * (self.size + 20)
                if work > WORK_BETWEEN_SIGNAL_CHECKS:
                    work = 0
                    with gil:
                        PyErr_CheckSignals()
        return log_likelihood if is_sound else float("nan"), n_iter, converged
