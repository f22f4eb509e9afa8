# The evidence that too few links of the neighbour graph join two groups of its points.

from libc.math cimport sqrt

cdef enum:
    MAX_NEAR = 100
    MIN_K = 6  # With fewer neighbours, the graph of one lump falls apart by chance.
    N_STEP = 10


cdef class Necks:
    """Count links among points, given each one's ``nearest`` others in order."""

    cdef const double[:, ::1] points
    cdef const Py_ssize_t[:, ::1] nearest
    # 1 and -1 for the two sides of the cut in hand; all 0 between calls.
    cdef signed char[::1] side
    cdef Py_ssize_t[::1] items, reached
    cdef double[::1] keys, middle
    # For 1, 2, ... neighbours: the links across the border, and across each group.
    cdef double[:, ::1] links

    def __init__(self, const double[:, ::1] points, const Py_ssize_t[:, ::1] nearest):
        self.points, self.nearest = points, nearest
        self.side = np.zeros(len(points), dtype=np.int8)
        self.items, self.reached = np.empty((2, len(points)), dtype=np.intp)
        self.keys, self.middle = np.empty(len(points)), np.empty(points.shape[1])
        self.links = np.empty((3, nearest.shape[1] + 1))

    def count_links(self, const Py_ssize_t[::1] first, const Py_ssize_t[::1] second):
        """Count the links between two groups, for 1, 2, ... neighbours a point."""
        self.across(first, second)
        self.mark(first, 0)
        self.mark(second, 0)
        return np.array(self.links[0, 1:])

    def evidence(
        self,
        const Py_ssize_t[::1] first,
        const Py_ssize_t[::1] second,
        const Py_ssize_t[::1] edge,
    ):
        """Return the evidence that two groups, which touch at ``edge``, meet in a neck.

        A cut through one lump severs about as many links as a cut through either group,
        and never fewer than one through a line. This holds whatever the lump's shape.
        """
        return self.measure(first, second, &edge[0])

    cdef double measure(
        self,
        const Py_ssize_t[::1] first,
        const Py_ssize_t[::1] second,
        const Py_ssize_t* edge,
    ) noexcept nogil:
        cdef Py_ssize_t end, i, k, n_known
        cdef Py_ssize_t last = min(first.shape[0], second.shape[0]) - 1
        cdef double along_a_line, expected, depth, best = 0
        self.across(first, second)
        for end in range(2):
            n_known = 0
            for i in range(self.nearest.shape[1]):
                n_known += self.side[self.nearest[edge[end], i]] != 0
            last = min(last, n_known)
        self.mark(first, 0)
        self.mark(second, 0)
        if last < 1:
            return 0.0
        self.within(first, edge, 1)
        self.within(second, edge, 2)
        for k in range(min(MIN_K, last), last + 1):
            along_a_line = k * (k + 3) / 4.0
            # Half, as a group that is touched in its middle is cut on both sides.
            expected = max(along_a_line, min(self.links[1, k], self.links[2, k]) / 2)
            depth = max(1 - sqrt(self.links[0, k] / expected), 0)
            # On a line, this is a little below minus the log of the chance of so few
            # links. A wider lump is as many lines side by side.
            best = max(best, 0.9 * k * expected / along_a_line * depth * sqrt(depth))
        return best

    cdef void mark(self, const Py_ssize_t[::1] group, int side) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(group.shape[0]):
            self.side[group[i]] = side

    cdef void across(
        self, const Py_ssize_t[::1] first, const Py_ssize_t[::1] second
    ) noexcept nogil:
        self.mark(first, 1)
        self.mark(second, -1)
        self.links[0, :] = 0
        self.count(first, 0)
        self.count(second, 0)

    cdef void count(self, const Py_ssize_t[::1] group, int out) noexcept nogil:
        """Add a group's links to the other side, to a row of ``links``.

        Points of neither side are passed over, or they would take the place of links.
        """
        cdef Py_ssize_t i, j, rank, width = self.nearest.shape[1]
        cdef int opposite, other
        cdef double total = 0
        cdef double* by_rank = &self.links[out, 0]
        cdef const signed char* side = &self.side[0]
        cdef const Py_ssize_t* nearest
        for rank in range(width, 0, -1):
            by_rank[rank] -= by_rank[rank - 1]
        for i in range(group.shape[0]):
            opposite, nearest, rank = -side[group[i]], &self.nearest[group[i], 0], 0
            for j in range(width):
                other = side[nearest[j]]
                rank += other != 0
                by_rank[rank] += other == opposite
        for rank in range(width + 1):
            total += by_rank[rank]
            by_rank[rank] = total

    cdef void within(
        self, const Py_ssize_t[::1] group, const Py_ssize_t* edge, int out
    ) noexcept nogil:
        """Count the links between a group's points near an edge and its others.

        Points of another fold of the group, which only passes nearby, are not near.
        """
        cdef Py_ssize_t i, j, other, n = group.shape[0], n_done = 0
        cdef Py_ssize_t n_near = min(n // 2, MAX_NEAR), n_reached = min(n_near, MIN_K)
        cdef int d = self.points.shape[1]
        cdef double* middle = &self.middle[0]
        for j in range(d):
            middle[j] = 0.5 * (self.points[edge[0], j] + self.points[edge[1], j])
        for i in range(n):
            self.items[i] = group[i]
            self.keys[i] = squared_distance(&self.points[group[i], 0], middle, d)
        select(&self.keys[0], &self.items[0], n, n_near - 1)
        select(&self.keys[0], &self.items[0], n_near, n_reached - 1)
        for i in range(n_near):
            # 2 marks a point that is near, but has not been reached.
            self.reached[i] = self.items[i]
            self.side[self.items[i]] = 1 if i < n_reached else 2
        while n_done < n_reached:
            for j in range(min(N_STEP, self.nearest.shape[1])):
                other = self.nearest[self.reached[n_done], j]
                if self.side[other] == 2:
                    self.side[other], self.reached[n_reached] = 1, other
                    n_reached += 1
            n_done += 1
        for i in range(n):
            if self.side[group[i]] != 1:
                self.side[group[i]] = -1
        self.links[out, :] = 0
        self.count(group, out)
        self.mark(group, 0)
