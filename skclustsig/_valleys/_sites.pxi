# Try patches of each size, at each place where two groups touch.

from libc.math cimport INFINITY, log
from libc.string cimport memcpy

cdef enum:
    MAX_SITES = 16
    PLAIN = 30  # With so much evidence, no smaller patch need be tried.


cdef class Valleys(Patch):
    """Measure valleys between groups of the rows of X.

    ``links`` lists the rows' close neighbours, if known, as starts and ends. Edges
    join rows of ``anchors``, which is X itself unless X is another version of it.
    """

    cdef const double[:, ::1] X, anchors
    # Both groups' rows, and their squared distances to the middle of the edge ``ends``.
    cdef Py_ssize_t[::1] items
    cdef double[::1] keys, middles
    cdef Py_ssize_t[2] ends
    # The links of row i are others[starts[i]:starts[i + 1]].
    cdef const Py_ssize_t[::1] starts, others
    cdef unsigned char[::1] is_open
    cdef Py_ssize_t[::1] reached

    def __init__(self, const double[:, ::1] X, links=None, anchors=None):
        Patch.__init__(self, X.shape[1])
        self.X, self.anchors = X, X if anchors is None else anchors
        self.keys, self.items = np.empty(len(X)), np.empty(len(X), dtype=np.intp)
        self.middles = np.empty(MAX_SITES * self.d)
        self.starts = self.others = None
        if links is not None:
            self.starts, self.others = links
            self.is_open = np.zeros(len(X), dtype=np.uint8)
            self.reached = np.empty(len(X) + 1, dtype=np.intp)

    def evidence(
        self,
        const Py_ssize_t[::1] first,
        const Py_ssize_t[::1] second,
        const Py_ssize_t[:, ::1] edges,
        double n_rows,
    ):
        """Return the evidence that two disjoint groups are parted wherever they touch.

        ``edges`` join the groups, densest first. Each place takes the best of its
        patches, charged for the number of such patches in ``n_rows`` rows, and the
        weakest place decides.
        """
        cdef Py_ssize_t[2] chosen
        return self.search(first, second, edges, n_rows, -INFINITY, INFINITY, chosen)

    def profile(
        self,
        const Py_ssize_t[::1] first,
        const Py_ssize_t[::1] second,
        const Py_ssize_t[:, ::1] edges,
        double n_rows,
    ):
        """Return the deciding patch's two sides on its line, and the valley's place."""
        cdef Py_ssize_t[2] chosen = [0, 0]
        cdef Py_ssize_t n0 = len(first), n1 = len(second)
        cdef Profile found
        with nogil:
            self.search(first, second, edges, n_rows, -INFINITY, INFINITY, chosen)
            self.measure_from(&edges[chosen[0], 0], 0, first, second)
            self.gather(n0, n1, chosen[1], n0 + n1)
            found.place = 0.5
            if self.project():
                scan(&self.line[0], self.m, 0, 1, &found)
        line = np.array(self.line[: self.m])
        return line[: self.n_first], line[self.n_first :], found.place

    def bend(self, const Py_ssize_t[::1] group):
        """Return how curved a group is, from about 0 for a straight one to 1."""
        cdef Py_ssize_t n = len(group)
        cdef double found
        with nogil:
            self.m = self.load(&group[0], n, 1 + (n - 1) // MAX_SIDE, 0)
            self.n_first = self.m
            self.weight[: self.m] = 1
            self.fill_scatter(0)
            found = self.bend_of(0)
        return found

    cdef double search(
        self,
        const Py_ssize_t[::1] first,
        const Py_ssize_t[::1] second,
        const Py_ssize_t[:, ::1] edges,
        double n_rows,
        double enough,
        double largest,
        Py_ssize_t* chosen,
    ) noexcept nogil:
        """Return ``evidence``; write the deciding edge and patch size to ``chosen``.

        Below ``enough`` the result is only an upper bound. No patch has more than
        ``largest`` rows a side.
        """
        cdef Py_ssize_t n0 = first.shape[0], n1 = second.shape[0], smaller = min(n0, n1)
        cdef Py_ssize_t edge, size, last, best_size = 0
        cdef Py_ssize_t top = <Py_ssize_t>min(max(n0, n1), largest)
        cdef double[MAX_SITES] reach
        cdef double weakest = INFINITY, best, found, charge, whole = 0
        cdef int n_sites = 0, site, whole_first = 0, whole_m = 0, d = self.d
        cdef double* middle
        for edge in range(edges.shape[0]):
            for site in range(n_sites):
                middle = &self.middles[site * d]
                if min(
                    squared_distance(&self.anchors[edges[edge, 0], 0], middle, d),
                    squared_distance(&self.anchors[edges[edge, 1], 0], middle, d),
                ) <= reach[site]:
                    break
            else:
                self.measure_from(&edges[edge, 0], n_sites, first, second)
                best, size, last = -INFINITY, top, max(n0, n1)
                while best < min(weakest, PLAIN):
                    self.gather(n0, n1, size, last)
                    charge = PLACE_CHARGE * log(
                        n_rows / (min(size, n0) + min(size, n1))
                    )
                    if size < max(n0, n1):
                        found = self.patch_evidence(max(best, enough) + charge) - charge
                    elif self.n_first == whole_first and self.m == whole_m:
                        found = whole  # The same folds as at the last place.
                    else:
                        found = whole = self.patch_evidence(enough + charge) - charge
                        whole_first, whole_m = self.n_first, self.m
                    if found > best or size == top:
                        best, best_size = found, size
                    last, size = size, size // 2
                    if last > smaller and 2 * size < 3 * smaller:
                        size = smaller
                    elif size < MIN_SIDE:
                        break
                if best < weakest:
                    weakest, chosen[0], chosen[1] = best, edge, best_size
                # Edges in the inner half of the best patch need no patch of their own.
                size = max(best_size // 2, MIN_SIDE // 2)
                select(&self.keys[0], NULL, n0, min(size, n0) - 1)
                select(&self.keys[n0], NULL, n1, min(size, n1) - 1)
                reach[n_sites] = min(
                    self.keys[min(size, n0) - 1], self.keys[n0 + min(size, n1) - 1]
                )
                n_sites += 1
                if weakest < enough or n_sites == MAX_SITES:
                    break
        return weakest

    cdef void measure_from(
        self,
        const Py_ssize_t* edge,
        int site,
        const Py_ssize_t[::1] first,
        const Py_ssize_t[::1] second,
    ) noexcept nogil:
        """Make the middle of an edge a site, and find both groups' distances to it."""
        cdef Py_ssize_t i, n0 = first.shape[0], n1 = second.shape[0]
        cdef int j, d = self.d
        cdef double* middle = &self.middles[site * d]
        self.ends[0], self.ends[1] = edge[0], edge[1]
        for j in range(d):
            middle[j] = 0.5 * (self.anchors[edge[0], j] + self.anchors[edge[1], j])
        memcpy(&self.items[0], &first[0], n0 * sizeof(Py_ssize_t))
        memcpy(&self.items[n0], &second[0], n1 * sizeof(Py_ssize_t))
        for i in range(n0 + n1):
            self.keys[i] = squared_distance(&self.X[self.items[i], 0], middle, d)

    cdef int load(
        self, const Py_ssize_t* items, Py_ssize_t n, Py_ssize_t step, int start
    ) noexcept nogil:
        cdef int i, count = (n - 1) // step + 1, n_bytes = self.d * sizeof(double)
        for i in range(count):
            memcpy(&self.rows[start + i, 0], &self.X[items[i * step], 0], n_bytes)
        return count

    cdef void gather(
        self, Py_ssize_t n0, Py_ssize_t n1, Py_ssize_t size, Py_ssize_t last
    ) noexcept nogil:
        """Load each group's nearest ``size`` rows, all among its first ``last``."""
        cdef Py_ssize_t step = 1 + (size - 1) // MAX_SIDE
        if size < n0:
            select(&self.keys[0], &self.items[0], min(last, n0), size - 1)
        if size < n1:
            select(&self.keys[n0], &self.items[n0], min(last, n1), size - 1)
        self.n_first = self.load_fold(&self.items[0], min(size, n0), step, 0)
        self.m = self.n_first + self.load_fold(
            &self.items[n0], min(size, n1), step, self.n_first
        )

    cdef int load_fold(
        self, const Py_ssize_t* items, Py_ssize_t n, Py_ssize_t step, int start
    ) noexcept nogil:
        """Load those rows that links within them lead to from the patch's edge.

        The others belong to another fold of the group, which only passes nearby. If
        that would leave few, as it does by chance in many dimensions, all are loaded.
        """
        cdef Py_ssize_t i, row, link, n_done = 0, n_reached = 0
        if self.starts is None:
            return self.load(items, n, step, start)
        cdef unsigned char* is_open = &self.is_open[0]
        cdef Py_ssize_t* reached = &self.reached[0]
        cdef const Py_ssize_t* others = &self.others[0]
        for i in range(n):
            is_open[items[i]] = True
        for row in self.ends:
            if is_open[row]:
                is_open[row], reached[n_reached] = False, row
                n_reached += 1
        while n_done < n_reached < n:
            row = reached[n_done]
            n_done += 1
            for link in range(self.starts[row], self.starts[row + 1]):
                # Without a branch, which the processor could not predict.
                i = reached[n_reached] = others[link]
                n_reached += is_open[i]
                is_open[i] = False
        n_done = 0
        for i in range(n):
            # In the order of the items, so that thinning them is even.
            reached[n_done] = items[i]
            n_done += 4 * n_reached < n or not is_open[items[i]]
            is_open[items[i]] = False
        return self.load(reached, n_done, step, start)
