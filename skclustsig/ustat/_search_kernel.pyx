"""The search for the best partition into two or three groups, without the GIL.

With the distances split into ``residuals`` R and row ``effects`` a, and s (0 or 1)
one-point groups, n (n - 1) B_n / 2 is

    n a[the lone point] - (n - 1 + s) * sum over groups of within[g] / (size[g] - 1).

Invariants: ``to_group[g, i]`` is the sum of R from point i to group g, and
``within[g]`` the sum over the pairs in g, so a move costs O(1) to try and O(n) to make.
A climb never changes s, as the variance jumps with it; the lone point is group 0.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t

cimport cython

import numpy as np

cdef enum:
    WORK_BETWEEN_SIGNAL_CHECKS = 100_000_000  # additions: about 0.1 s
    SMALL_GROUP = 3  # Up to this size a group's members are also swapped.

cdef enum:
    SEEDED_START, RANDOM_START, TINY_START


cdef struct Groups:
    Py_ssize_t size[3]
    double within[3]
    double lone_effect


@cython.final
cdef class Search:
    """Find the largest B_n among partitions whose standardized B_n is ``threshold``
    or more; failing that, the largest standardized B_n.

    ``restart`` keeps every group at ``min_size`` points or more.
    """

    cdef const double[:, ::1] R
    cdef const double[::1] effects
    cdef const double[:, ::1] variance_terms
    cdef double[:, ::1] to_group
    cdef double[::1] inverse
    cdef signed char[::1] labels, best_labels
    cdef Py_ssize_t[::1] order
    cdef double base_variance[2]
    cdef Groups groups
    cdef Py_ssize_t n, min_size, floor  # floor: min_size, but for a lone point.
    cdef int k, s
    cdef double threshold, best, work
    cdef uint64_t state

    def __init__(
        self, residuals, effects, base_variance, variance_terms, int n_groups,
        double threshold, Py_ssize_t min_size, uint64_t seed,
    ):
        self.R, self.effects, self.variance_terms = residuals, effects, variance_terms
        self.base_variance[0], self.base_variance[1] = base_variance
        self.n, self.k, self.threshold, self.state = len(effects), n_groups, threshold, seed
        self.min_size, self.floor = min_size, max(min_size, 2)
        self.to_group = np.zeros((3, self.n))
        self.inverse = 1 / np.maximum(np.arange(-1.0, self.n), 1)
        self.labels = np.zeros(self.n, dtype=np.int8)
        self.best_labels = np.zeros(self.n, dtype=np.int8)
        self.order = np.arange(self.n, dtype=np.intp)
        self.best = -INFINITY

    def result(self):
        """Return the best partition seen."""
        return np.array(self.best_labels, dtype=np.intp)

    def climb_from(self, const signed char[::1] labels, bint has_lone_point):
        """Climb from a valid partition, whose lone point, if any, is group 0."""
        self.labels[:] = labels
        self.s = has_lone_point
        with nogil:
            self.tally()
            self.climb(self.s)

    def restart(self, Py_ssize_t n_init):
        """Climb from ``n_init`` starts without a lone point, and as many with one."""
        cdef Py_ssize_t run
        cdef int s, fewest = self.n < 2 * self.k  # Five rows need a lone point.
        with nogil:
            for run in range(n_init):
                # Swaps try every lone point, which settles the case of two groups.
                for s in range(fewest, 2 if self.k == 3 or run == 0 else 1):
                    if s and self.min_size > 1:
                        continue
                    self.s = s
                    self.draw_start(run)
                    self.tally()
                    if run % 3 == TINY_START and not s:
                        # Left free, the pair would grow before it found its members.
                        self.climb(1)
                    self.climb(s)
                    if s and self.pair_lone_point():
                        self.climb(0)

    def try_all(self):
        """Score every partition."""
        cdef Groups empty = Groups([0, 0, 0], [0, 0, 0], 0)
        with nogil:
            self.extend(0, 0, empty)

    cdef inline double score(self, const Groups* groups) noexcept nogil:
        """Return B_n (positive) from the threshold up, and a rising negative below."""
        cdef double within = 0, variance = self.base_variance[self.s], bn, z2
        cdef int g
        for g in range(self.k):
            within += groups.within[g] * self.inverse[groups.size[g]]
            variance += self.variance_terms[self.s, groups.size[g]]
        bn = self.s * self.n * groups.lone_effect - (self.n - 1 + self.s) * within
        z2 = bn * fabs(bn) / variance if variance > 0 else 0
        if z2 >= self.threshold * self.threshold:
            return bn / 2 if self.s and self.k == 2 else bn
        # By the Cauchy-Schwarz inequality, z2 is below n^2.
        return z2 - 1.0 * self.n * self.n

    cdef inline void keep_if_best(self, double score) noexcept nogil:
        cdef Py_ssize_t i
        if score > self.best:
            self.best = score
            for i in range(self.n):
                self.best_labels[i] = self.labels[i]

    cdef void extend(self, Py_ssize_t i, int n_used, Groups groups) noexcept nogil:
        """Give point i each label in use and one new one, so no partition repeats."""
        cdef double sums[3]
        cdef Groups grown
        cdef Py_ssize_t j
        cdef int g
        if i == self.n:
            self.s = 0
            for g in range(n_used):
                if groups.size[g] == 1:
                    self.s += 1
                    for j in range(self.n):
                        if self.labels[j] == g:
                            groups.lone_effect = self.effects[j]
            if n_used == self.k and self.s < 2:
                self.keep_if_best(self.score(&groups))
            return
        sums[0] = sums[1] = sums[2] = 0
        for j in range(i):
            sums[self.labels[j]] += self.R[i, j]
        for g in range(min(n_used + 1, self.k)):
            grown = groups
            grown.size[g] += 1
            grown.within[g] += sums[g]
            self.labels[i] = g
            self.extend(i + 1, max(n_used, g + 1), grown)

    cdef inline Py_ssize_t below(self, Py_ssize_t bound) noexcept nogil:
        """Draw an integer from 0 to ``bound`` - 1, with the splitmix64 generator."""
        self.state += 0x9E3779B97F4A7C15ULL
        cdef uint64_t z = self.state
        z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
        z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
        return <Py_ssize_t>((((z ^ (z >> 31)) >> 32) * <uint64_t>bound) >> 32)

    cdef void draw_start(self, Py_ssize_t run) noexcept nogil:
        """Take in turn: groups round random points, random groups, a tiny group 0."""
        cdef Py_ssize_t i, j, seed
        cdef int g, kind = run % 3
        cdef int first = 1 if self.s or kind == TINY_START else 0
        cdef double distance, nearest
        for i in range(self.n - 1):
            j = i + self.below(self.n - i)
            self.order[i], self.order[j] = self.order[j], self.order[i]
        for i in range(self.n):
            if kind != SEEDED_START:
                self.labels[i] = first + self.below(self.k - first)
                continue
            nearest = INFINITY
            self.labels[i] = first
            for g in range(first, self.k):
                seed = self.order[g]
                distance = self.R[seed, i] + self.effects[seed]
                if distance < nearest:
                    nearest, self.labels[i] = distance, g
        for g in range(self.k):
            self.labels[self.order[g]] = g
        for i in range((self.floor - 1) * (self.k - self.s)):
            self.labels[self.order[self.k + i]] = self.s + i % (self.k - self.s)

    cdef int climb(self, int first) except -1 nogil:
        """Move and swap while that pays; groups below ``first`` keep their size."""
        cdef double score, before = -INFINITY
        score = self.score(&self.groups)
        while score > before:
            before = score
            score = self.move_points(score, first)
            if score == before:
                score = self.swap_points(score)
            self.work += 50 * self.n
            if self.work > WORK_BETWEEN_SIGNAL_CHECKS:
                self.work = 0
                with gil:
                    PyErr_CheckSignals()
        self.keep_if_best(score)
        return 0

    cdef bint pair_lone_point(self) noexcept nogil:
        """Give the lone point its best partner: random starts miss tiny groups."""
        cdef Py_ssize_t i, partner = -1
        cdef int g
        cdef Groups trial, chosen = self.groups
        cdef double tried, score = -INFINITY
        self.s = 0
        for i in range(self.n):
            g = self.labels[i]
            if self.groups.size[g] <= 2:
                continue
            trial = self.moved(i, g, 0)
            tried = self.score(&trial)
            if tried > score:
                score, partner, chosen = tried, i, trial
        if partner >= 0:
            self.groups = chosen
            self.relabel(partner, 0)
        return partner >= 0

    cdef inline Groups moved(self, Py_ssize_t i, int old, int new) noexcept nogil:
        cdef Groups groups = self.groups
        groups.size[old] -= 1
        groups.size[new] += 1
        groups.within[old] -= self.to_group[old, i]
        groups.within[new] += self.to_group[new, i]
        return groups

    cdef void tally(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef int g
        for g in range(self.k):
            self.groups.size[g], self.groups.within[g] = 0, 0
            for i in range(self.n):
                self.to_group[g, i] = 0
        for i in range(self.n):
            g = self.labels[i]
            self.groups.size[g] += 1
            self.groups.within[g] += self.to_group[g, i]
            self.add_row(i, g, 1)
            if g == 0:
                self.groups.lone_effect = self.effects[i]

    cdef inline void add_row(self, Py_ssize_t i, int g, double sign) noexcept nogil:
        cdef const double* row = &self.R[i, 0]
        cdef double* sums = &self.to_group[g, 0]
        cdef Py_ssize_t j, n = self.n
        for j in range(n):
            sums[j] += sign * row[j]
        self.work += n

    cdef inline void relabel(self, Py_ssize_t i, int g) noexcept nogil:
        self.add_row(i, self.labels[i], -1)
        self.add_row(i, g, 1)
        self.labels[i] = g

    cdef double move_points(self, double score, int first) noexcept nogil:
        cdef Py_ssize_t position, i
        cdef int old, new
        cdef Groups trial
        cdef double tried
        for position in range(self.n):
            i = self.order[position]
            for new in range(first, self.k):
                old = self.labels[i]
                if new == old or self.groups.size[old] <= self.floor:
                    continue
                trial = self.moved(i, old, new)
                tried = self.score(&trial)
                if improves(tried, score):
                    score, self.groups = tried, trial
                    self.relabel(i, new)
        return score

    cdef double swap_points(self, double score) noexcept nogil:
        """Swap members of groups at or near the floor, which moves cannot renew."""
        cdef Py_ssize_t i, j, partner
        cdef int g, h
        cdef Groups trial, chosen
        cdef double tried
        for i in range(self.n):
            g = self.labels[i]
            if self.groups.size[g] > max(<Py_ssize_t>SMALL_GROUP, self.floor):
                continue
            partner, chosen = -1, self.groups
            for j in range(self.n):
                h = self.labels[j]
                if h == g or h < self.s:
                    continue
                trial = self.groups
                trial.within[g] += self.to_group[g, j] - self.to_group[g, i] - self.R[i, j]
                trial.within[h] += self.to_group[h, i] - self.to_group[h, j] - self.R[i, j]
                if g == 0:
                    trial.lone_effect = self.effects[j]
                tried = self.score(&trial)
                if improves(tried, score):
                    score, partner, chosen = tried, j, trial
            if partner >= 0:
                self.groups = chosen
                self.relabel(i, self.labels[partner])
                self.relabel(partner, g)
        return score


cdef inline bint improves(double tried, double score) noexcept nogil:
    # The margin keeps rounding from moving a tied point back and forth for ever.
    return tried > score + 1e-12 * (1 + fabs(score))
