# The borders between groups of a graph's points, and the merging of the groups.

from libc.math cimport INFINITY, NAN, isnan, sqrt
from libc.string cimport memcpy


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

    def unknown(self):
        """Return the borders whose evidence is unknown, the strongest first."""
        found = np.flatnonzero(np.isnan(self.evidence[: self.n_borders]))
        return found[np.argsort(-np.take(self.strength, found), kind="stable")].tolist()

    cdef Py_ssize_t choose(self, double level) noexcept nogil:
        """Return the next border.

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
        return least if best < 0 else best

    cdef void record(self, Py_ssize_t border, double evidence) noexcept nogil:
        """Keep a border's evidence, until one of its groups changes."""
        self.evidence[border] = -INFINITY if isnan(evidence) else evidence

    cdef Py_ssize_t list_edges(self, Py_ssize_t border, Py_ssize_t* out) noexcept nogil:
        """Write the numbers of a border's edges, in rising order; return how many."""
        cdef Py_ssize_t i, edge = self.head[border]
        for i in range(self.length[border]):
            out[i], edge = edge, self.following[edge]
        return self.length[border]

    cdef void merge(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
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


cdef class Members:
    """The rows of each piece, and the chain of pieces that makes each group."""

    # Those of piece i are rows[starts[i]:starts[i + 1]].
    cdef Py_ssize_t[::1] rows, starts
    # The piece after each in its chain, or -1; and the last piece of each group.
    cdef Py_ssize_t[::1] following, last

    def __init__(
        self,
        const Py_ssize_t[::1] rows,
        const Py_ssize_t[::1] owners,
        const Py_ssize_t[::1] pieces,
        Py_ssize_t n_pieces,
    ):
        cdef Py_ssize_t i, piece
        self.rows = np.empty(len(rows), dtype=np.intp)
        self.starts = np.zeros(n_pieces + 2, dtype=np.intp)
        self.following, self.last = np.empty((2, n_pieces), dtype=np.intp)
        for i in range(rows.shape[0]):
            self.starts[pieces[owners[i]] + 2] += 1
        for piece in range(n_pieces):
            self.starts[piece + 2] += self.starts[piece + 1]
            self.following[piece], self.last[piece] = -1, piece
        for i in range(rows.shape[0]):
            piece = pieces[owners[i]]
            self.rows[self.starts[piece + 1]] = rows[i]
            self.starts[piece + 1] += 1

    cdef Py_ssize_t list_rows(self, Py_ssize_t piece, Py_ssize_t* out) noexcept nogil:
        """Write the rows of the group that a piece names; return how many."""
        cdef Py_ssize_t size, n = 0
        while piece >= 0:
            size = self.starts[piece + 1] - self.starts[piece]
            memcpy(out + n, &self.rows[self.starts[piece]], size * sizeof(Py_ssize_t))
            n, piece = n + size, self.following[piece]
        return n

    cdef void merge(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        self.following[self.last[a]], self.last[a] = b, self.last[b]


cdef class Merger:
    """Merges pieces of a graph's points, and keeps the tree.

    Each of the ``rows`` goes with the point that ``owners`` gives.
    """

    cdef Borders borders
    cdef Members members
    cdef double level
    cdef Py_ssize_t n_merges
    cdef Py_ssize_t[:, ::1] children
    cdef double[::1] levels
    cdef Py_ssize_t[::1] numbers  # In the tree, of the group that each piece names.
    # The rows of the two groups at a border, and its edges.
    cdef Py_ssize_t[::1] rows, chain
    cdef Py_ssize_t n_first, n_rows, n_edges

    def __init__(self, edges, weights, pieces, n_pieces, rows, owners, level):
        self.borders = Borders(edges, weights, pieces, n_pieces)
        self.members = Members(rows, owners, pieces, n_pieces)
        self.level, self.n_merges = level, 0
        self.children = np.empty((n_pieces - 1, 2), dtype=np.intp)
        self.levels = np.empty(n_pieces - 1)
        self.numbers = np.arange(n_pieces, dtype=np.intp)
        self.rows = np.empty(len(rows) + 1, dtype=np.intp)
        self.chain = np.empty(len(edges), dtype=np.intp)

    def by_gauge(self, Gauge gauge):
        """Return the merges and their levels; all work is done outside the GIL."""
        cdef Py_ssize_t border
        cdef double evidence
        with nogil:
            while (border := self.advance()) >= 0:
                self.load(border)
                evidence = gauge.measure(
                    self.rows[: self.n_first],
                    self.rows[self.n_first : self.n_rows],
                    self.chain[: self.n_edges],
                    self.level,
                )
                self.borders.record(border, evidence)
        return np.asarray(self.children), np.asarray(self.levels)

    def by_test(self, test):
        """Return the same, for a test that yields the evidence of each of some pairs.

        They come in the order in which they are needed, so it can work ahead.
        """
        while self.advance() >= 0:
            due = self.borders.unknown()
            for border, evidence in zip(due, test(map(self.pair, due))):
                self.borders.record(border, evidence)
                if not evidence > self.level:
                    break
        return np.asarray(self.children), np.asarray(self.levels)

    def pair(self, Py_ssize_t border):
        """Return the rows of the two groups at a border, and its edges."""
        self.load(border)
        rows = np.array(self.rows[: self.n_rows])
        edges = np.array(self.chain[: self.n_edges])
        return rows[: self.n_first], rows[self.n_first :], edges

    cdef void load(self, Py_ssize_t border) noexcept nogil:
        cdef Py_ssize_t a = self.borders.groups[border, 0]
        cdef Py_ssize_t b = self.borders.groups[border, 1]
        self.n_first = self.members.list_rows(a, &self.rows[0])
        self.n_rows = self.n_first + self.members.list_rows(b, &self.rows[self.n_first])
        self.n_edges = self.borders.list_edges(border, &self.chain[0])

    cdef Py_ssize_t advance(self) noexcept nogil:
        """Merge until a border's evidence is needed; return it, or -1 at the end."""
        cdef Py_ssize_t border, a, b, n
        cdef double evidence
        while (n := self.n_merges) < self.levels.shape[0]:
            border = self.borders.choose(self.level)
            evidence = self.borders.evidence[border]
            if isnan(evidence):
                return border
            a, b = self.borders.groups[border, 0], self.borders.groups[border, 1]
            self.borders.merge(a, b)
            self.members.merge(a, b)
            self.level = max(self.level, evidence)
            self.levels[n] = max(evidence, self.levels[n - 1]) if n else evidence
            self.children[n, 0], self.children[n, 1] = self.numbers[a], self.numbers[b]
            self.numbers[a] = self.numbers.shape[0] + n
            self.n_merges += 1
        return -1
