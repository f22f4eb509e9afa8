"""The borders between groups of a graph's points, kept up as the groups merge.

The caller passes valid point, piece and border numbers: nothing checks bounds.
"""

from libc.math cimport NAN, sqrt

import numpy as np


cdef class Borders:
    """The borders of the ``n_pieces`` pieces, and of the groups made from them.

    A group is named by one of its pieces. Each border has two groups, a weight, a chain
    of edges in rising order, and its evidence, which is NaN until it is known.
    """

    cdef Py_ssize_t n_borders
    cdef Py_ssize_t[:, ::1] groups
    cdef double[::1] weight, evidence, strength, volume
    # A border's first edge, its number of edges, and each edge's next, or -1.
    cdef Py_ssize_t[::1] head, length, following
    cdef Py_ssize_t[::1] border_with  # For each group; -1 between merges.

    def __init__(
        self,
        const Py_ssize_t[:, ::1] edges,
        const double[::1] weights,
        const Py_ssize_t[::1] pieces,
        Py_ssize_t n_pieces,
    ):
        cdef Py_ssize_t most = min(len(edges), n_pieces * (n_pieces - 1) // 2)
        cdef Py_ssize_t edge, a, b, border
        cdef int[:, ::1] known = np.zeros((n_pieces, n_pieces), dtype=np.intc)
        self.groups = np.empty((most, 2), dtype=np.intp)
        self.weight, self.evidence, self.strength = np.zeros((3, most))
        self.head, self.length = np.zeros((2, most), dtype=np.intp)
        self.following = np.empty(len(edges), dtype=np.intp)
        self.volume = np.zeros(n_pieces)
        self.border_with = np.full(n_pieces, -1, dtype=np.intp)
        self.n_borders = 0
        with nogil:
            for edge in range(edges.shape[0] - 1, -1, -1):
                a, b = pieces[edges[edge, 0]], pieces[edges[edge, 1]]
                self.volume[a] += weights[edge]
                self.volume[b] += weights[edge]
                if a == b:
                    continue
                if not known[a, b]:
                    border = self.n_borders
                    self.n_borders += 1
                    known[a, b] = known[b, a] = self.n_borders
                    self.groups[border, 0], self.groups[border, 1] = min(a, b), max(a, b)
                    self.head[border] = -1
                border = known[a, b] - 1
                self.following[edge], self.head[border] = self.head[border], edge
                self.length[border] += 1
                self.weight[border] += weights[edge]
            for border in range(self.n_borders):
                self.renew(border)

    def choose(self, double level):
        """Return the next border, its groups and its evidence.

        It is the strongest whose evidence is unknown or within the level; if there is
        none, the one with the least evidence.
        """
        cdef Py_ssize_t border, best = -1, least = 0
        for border in range(self.n_borders):
            if not self.evidence[border] > level:
                if best < 0 or self.strength[border] > self.strength[best]:
                    best = border
            elif not self.evidence[border] >= self.evidence[least]:
                least = border
        best = least if best < 0 else best
        return best, self.groups[best, 0], self.groups[best, 1], self.evidence[best]

    def edges(self, Py_ssize_t border):
        """Return the numbers of a border's edges, in rising order."""
        numbers = np.empty(self.length[border], dtype=np.intp)
        cdef Py_ssize_t[::1] out = numbers
        cdef Py_ssize_t i, edge = self.head[border]
        for i in range(self.length[border]):
            out[i], edge = edge, self.following[edge]
        return numbers

    def record(self, Py_ssize_t border, double evidence):
        """Keep a border's evidence, until one of its groups changes."""
        self.evidence[border] = evidence

    def merge(self, Py_ssize_t a, Py_ssize_t b):
        """Let group a take in group b."""
        cdef Py_ssize_t border, other, first, second, n_kept = 0
        self.volume[a] += self.volume[b]
        for border in range(self.n_borders):
            first, second = self.groups[border, 0], self.groups[border, 1]
            first, second = a if first == b else first, a if second == b else second
            if first == second:
                continue
            if first == a or second == a:
                other = first + second - a
                if self.border_with[other] >= 0:
                    self.absorb(self.border_with[other], border)
                    continue
                self.border_with[other] = n_kept
            self.groups[n_kept, 0], self.groups[n_kept, 1] = first, second
            self.head[n_kept], self.length[n_kept] = self.head[border], self.length[border]
            self.weight[n_kept] = self.weight[border]
            self.evidence[n_kept] = self.evidence[border]
            self.strength[n_kept] = self.strength[border]
            n_kept += 1
        self.n_borders = n_kept
        for other in range(self.border_with.shape[0]):
            if self.border_with[other] >= 0:
                self.renew(self.border_with[other])
                self.border_with[other] = -1

    cdef void renew(self, Py_ssize_t border) noexcept nogil:
        self.evidence[border] = NAN
        self.strength[border] = self.weight[border] / sqrt(
            self.volume[self.groups[border, 0]] * self.volume[self.groups[border, 1]]
        )

    cdef void absorb(self, Py_ssize_t border, Py_ssize_t other) noexcept nogil:
        """Weave the other border's chain of edges into this one's."""
        cdef Py_ssize_t ours = self.head[border], theirs = self.head[other]
        cdef Py_ssize_t* link = &self.head[border]
        while ours >= 0 and theirs >= 0:
            if theirs < ours:
                ours, theirs = theirs, ours
            link[0] = ours
            link = &self.following[ours]
            ours = link[0]
        link[0] = max(ours, theirs)
        self.length[border] += self.length[other]
        self.weight[border] += self.weight[other]
