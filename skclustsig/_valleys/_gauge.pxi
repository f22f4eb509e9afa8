# The evidence between two groups of rows, from the border that they have in a graph.

from libc.math cimport INFINITY, log

cdef enum:
    # A border with this many edges for each row of a group is no neck.
    MAX_NECK_EDGES = 4
    # Larger groups are both thinned; that loses only valleys narrower than a dozen rows.
    ROWS_A_SIDE = 4_000

cpdef enum:
    MANY_ROWS = 200  # Smaller groups have no more rows in a peak than a patch counts.

# With less sign of a valley, a dip may be only the lump's shape.
cdef double SOME_SIGN = 0.3
# More evidence than this only tells the groups' sizes.
cdef double DOUBTLESS = 10
BEYOND_DOUBT = DOUBTLESS


cdef Py_ssize_t find_contacts(
    const Py_ssize_t[:, ::1] edges,
    const double[::1] weights,
    const Py_ssize_t[::1] border,
    Py_ssize_t[:, ::1] out,
) noexcept nogil:
    cdef Py_ssize_t i, n = 0
    cdef double heaviest = 0
    for i in range(border.shape[0]):
        heaviest = max(heaviest, weights[border[i]])
    for i in range(border.shape[0]):
        out[n, 0], out[n, 1] = edges[border[i], 0], edges[border[i], 1]
        n += weights[border[i]] >= 0.05 * heaviest
    return n


def contacts(edges, weights, border):
    """Return a border's edges, less those that only reach across from afar."""
    out = np.empty((len(border), 2), dtype=np.intp)
    return out[: find_contacts(edges, weights, border, out)]


cdef class Gauge:
    """Measure valleys and necks between groups of rows.

    The graph's points are the rows ``sample``, which is sorted. The chances of a valley
    in ``n_rows`` are charged, and only the ``largest`` number of each group's rows
    around a place are looked at. ``necks`` is None unless the sample holds every row.
    ``of_all(first, second)`` gives the evidence of all rows of two large groups.
    """

    cdef Valleys valleys
    cdef Necks necks
    cdef object of_all
    cdef const Py_ssize_t[::1] sample
    cdef const Py_ssize_t[:, ::1] edges
    cdef const double[::1] weights
    cdef Py_ssize_t[:, ::1] touching, sides
    cdef Py_ssize_t[::1] place  # Of each row in the sample.
    cdef Py_ssize_t min_size
    cdef double n_rows, largest

    def __init__(
        self, valleys, necks, of_all, sample, edges, weights, n_rows, min_size, largest
    ):
        self.valleys, self.necks, self.of_all = valleys, necks, of_all
        self.sample, self.edges, self.weights = sample, edges, weights
        self.n_rows, self.min_size, self.largest = n_rows, min_size, largest
        self.touching = np.empty_like(edges)
        self.sides = np.empty((2, self.valleys.X.shape[0]), dtype=np.intp)
        cdef Py_ssize_t i
        if necks is not None:
            self.place = np.empty(self.valleys.X.shape[0], dtype=np.intp)
            for i in range(self.sample.shape[0]):
                self.place[self.sample[i]] = i

    def __call__(
        self,
        const Py_ssize_t[::1] first,
        const Py_ssize_t[::1] second,
        const Py_ssize_t[::1] border,
    ):
        """Return the evidence between two groups, given the numbers of their edges."""
        cdef double found
        with nogil:
            found = self.measure(first, second, border, -INFINITY)
        return found

    cdef double measure(
        self,
        const Py_ssize_t[::1] first,
        const Py_ssize_t[::1] second,
        const Py_ssize_t[::1] border,
        double enough,
    ) except? -1 nogil:
        """Return the same; below ``enough`` it is only an upper bound."""
        cdef Py_ssize_t n0 = first.shape[0], n1 = second.shape[0], smaller = min(n0, n1)
        cdef Py_ssize_t i, n_edges, step = 1 + smaller // ROWS_A_SIDE
        cdef Py_ssize_t[2] chosen
        cdef double found, neck
        if smaller < self.min_size:
            return -INFINITY
        n_edges = find_contacts(self.edges, self.weights, border, self.touching)
        for i in range(n_edges):
            self.touching[i, 0] = self.sample[self.touching[i, 0]]
            self.touching[i, 1] = self.sample[self.touching[i, 1]]
        found = self.valleys.search(
            self.sides[0, : self.thin(first, step, 0)],
            self.sides[1, : self.thin(second, step, 1)],
            self.touching[:n_edges],
            self.n_rows / step,
            min(enough, SOME_SIGN) if smaller >= MANY_ROWS else enough,
            self.largest / step,
            chosen,
        )
        if MANY_ROWS <= smaller <= self.largest and SOME_SIGN < found < DOUBTLESS:
            with gil:
                found = max(found, self.of_all(np.asarray(first), np.asarray(second)))
        if self.necks is None or border.shape[0] >= MAX_NECK_EDGES * smaller:
            return found
        for i in range(n0):
            self.sides[0, i] = self.place[first[i]]
        for i in range(n1):
            self.sides[1, i] = self.place[second[i]]
        neck = self.necks.measure(
            self.sides[0, :n0], self.sides[1, :n1], &self.edges[border[0], 0]
        )
        return max(found, neck - log(self.n_rows) - 1)

    cdef Py_ssize_t thin(
        self, const Py_ssize_t[::1] group, Py_ssize_t step, int side
    ) noexcept nogil:
        """Copy every ``step``-th row of a group to a side, and return their number."""
        cdef Py_ssize_t i, n = (group.shape[0] - 1) // step + 1
        for i in range(n):
            self.sides[side, i] = group[i * step]
        return n
