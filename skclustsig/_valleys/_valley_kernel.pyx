"""The evidence for a valley between two groups of rows.

A *patch* is the rows of two groups that lie nearest to a place where the groups touch.
Its rows are put on a line, with one group's median at 0 and the other's at 1. The
*evidence* is the log-likelihood ratio of "the line is emptier somewhere in between
than at both medians" against "it is equally full".

The caller passes finite coordinates and valid row numbers: nothing checks bounds.
"""

from libc.math cimport INFINITY, exp, fabs, log, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf

import numpy as np

cdef enum:
    # The line is binned from -0.6 to 1.6, in steps of 0.01.
    N_BINS = 221
    BIN_0 = 60
    BIN_1 = 160
    MARGIN = 20  # Bins beside each median in which no valley is sought.
    N_WIDTHS = 4  # The valley's window is the peaks', or is halved up to three times.
    MAX_SIDE = 600  # Larger patches are thinned evenly.
    MIN_SIDE = 12  # Patches are halved down to this many rows a side.
    MAX_SITES = 16
    MAX_SLAB = 96
    N_AXES = 3

cdef double WIDTH = 0.12  # The standard deviation of the peaks' Gaussian window.
# No lump is exactly straight, so with enough rows any would show a faint valley.
# Counting at most this many rows in a peak makes a valley's depth matter, too.
cdef double MAX_COUNT = 100
# The charge on the log of the number of patches; below 1, as they overlap.
cdef double PLACE_CHARGE = 0.7

cdef double[N_WIDTHS][N_BINS] WINDOWS
for _level in range(N_WIDTHS):
    for _bin in range(N_BINS):
        # Times root 2, a sum of these weights has the variance of a count.
        WINDOWS[_level][_bin] = sqrt(2) * exp(
            -0.5 * (_bin / 100.0 * 2.0**_level / WIDTH) ** 2
        )


cdef struct Profile:
    double[2] peaks  # The counts in the windows at 0 and at 1.
    double valley  # The count in the emptiest window,
    double place  # its position,
    int level  # and how often its width was halved.


cdef inline double squared(double x) noexcept nogil:
    return x * x


cdef void select(double* keys, Py_ssize_t* items, Py_ssize_t n, Py_ssize_t k) noexcept nogil:
    """Reorder so that the k + 1 smallest keys come first, their largest at k."""
    cdef Py_ssize_t low = 0, high = n - 1, i, j
    cdef double pivot
    while low < high:
        pivot, i, j = keys[k], low, high
        while i <= j:
            while keys[i] < pivot:
                i += 1
            while keys[j] > pivot:
                j -= 1
            if i <= j:
                keys[i], keys[j] = keys[j], keys[i]
                if items != NULL:
                    items[i], items[j] = items[j], items[i]
                i += 1
                j -= 1
        if j < k:
            low = i
        if k < i:
            high = j


cdef double contrast(double peak, double valley, int level, double piled) noexcept nogil:
    """Return the evidence of one peak over the valley; negative if it is the lower.

    One lump is allowed a peak ``piled`` times as full as the valley.
    """
    cdef double width = 1.0 / (1 << level) / piled, rate = (peak + valley) / (1 + width)
    cdef double ratio = 0
    if peak > 1e-12:
        ratio += peak * log(peak / rate)
    if valley > 1e-12:
        ratio += valley * log(valley / (width * rate))
    if peak * width < valley:
        ratio = -ratio
    if peak > MAX_COUNT:
        ratio *= MAX_COUNT / peak
    # Each halving doubles the places where a window can be empty by chance.
    return ratio - level


cdef double window_count(const double* bins, int centre, int level) noexcept nogil:
    cdef int i, reach = (43 >> level) + 1
    cdef double total = WINDOWS[level][0] * bins[centre]
    for i in range(1, reach + 1):
        total += WINDOWS[level][i] * (bins[centre + i] + bins[centre - i])
    return total


cdef double scan(const double* line, Py_ssize_t n, double zero, double one, Profile* out) noexcept nogil:
    """Find the valley with the most evidence between ``zero`` and ``one``."""
    cdef double[N_BINS] bins
    cdef double place, count, lowest, evidence, best = -INFINITY
    cdef int level, centre, emptiest = 0
    cdef Py_ssize_t i
    memset(bins, 0, sizeof(bins))
    for i in range(n):
        place = (line[i] - zero) / (one - zero) * 100 + BIN_0 + 0.5
        if 0 <= place < N_BINS:
            bins[<int>place] += 1
    out.peaks[0] = window_count(bins, BIN_0, 0)
    out.peaks[1] = window_count(bins, BIN_1, 0)
    for level in range(N_WIDTHS):
        lowest, centre = INFINITY, BIN_0 + MARGIN
        while centre <= BIN_1 - MARGIN:
            count = window_count(bins, centre, level)
            if count < lowest:
                lowest, emptiest = count, centre
            centre += max(1, 4 >> level)
        evidence = contrast(min(out.peaks[0], out.peaks[1]), lowest, level, 1)
        if evidence > best:
            best, out.valley, out.level = evidence, lowest, level
            out.place = (emptiest - BIN_0) / 100.0
    return best


cdef inline double few_rows_charge(Py_ssize_t n_rows, int d) noexcept nogil:
    """Return what choosing a side's few rows in many dimensions adds by itself."""
    return 3 * sqrt(d) / n_rows


def line_evidence(const double[::1] line):
    """Return the most evidence for a valley anywhere along sorted positions.

    Patches of each size are tried in steps of half a side, and charged as in
    ``Valleys.evidence``.
    """
    cdef Py_ssize_t n = len(line), size = n // 2, start
    cdef double best = -INFINITY, charge
    cdef Profile found
    while size >= 3:
        charge = PLACE_CHARGE * log(n / (2.0 * size)) + few_rows_charge(size, 1)
        for start in range(0, n - 2 * size + 1, size // 2):
            best = max(best, scan(
                &line[start],
                2 * size,
                line[start + size // 2],
                line[start + size + (size - 1) // 2],
                &found,
            ) - charge)
        size //= 2
        if size < MIN_SIDE:
            break
    return best


cdef class Valleys:
    """Measure valleys between groups of the rows of X. Not for two threads at once."""

    cdef const double[:, ::1] X
    cdef int d, n_first, m
    # The patch: the first group's rows come first. ``length`` is from median to median.
    cdef double[:, ::1] rows, work, scatter, axes, scores
    cdef double[::1] weight, line, direction, spare, keys
    cdef Py_ssize_t[::1] items, reached
    cdef double length
    # The links of row i are others[starts[i]:starts[i + 1]].
    cdef const int[::1] starts, others
    cdef unsigned char[::1] is_open
    cdef Py_ssize_t[2] ends  # The edge at which the patch lies.

    def __init__(self, const double[:, ::1] X, links=None):
        self.X, self.d = X, X.shape[1]
        self.starts = self.others = None
        if links is not None:
            self.starts = links.indptr.astype(np.intc)
            self.others = links.indices.astype(np.intc)
            self.is_open = np.zeros(len(X), dtype=np.uint8)
            self.reached = np.empty(len(X), dtype=np.intp)
        self.rows, self.work = np.empty((2, 2 * MAX_SIDE, self.d))
        self.scores = np.empty((2 * MAX_SIDE, N_AXES))
        self.scatter, self.axes = np.empty((self.d, self.d)), np.empty((N_AXES, self.d))
        self.weight, self.line = np.empty((2, 2 * MAX_SIDE))
        self.direction, self.spare = np.empty(self.d), np.empty(2 * MAX_SIDE + self.d)
        self.keys, self.items = np.empty(len(X)), np.empty(len(X), dtype=np.intp)

    def evidence(
        self,
        const Py_ssize_t[::1] first,
        const Py_ssize_t[::1] second,
        const Py_ssize_t[:, ::1] edges,
        double n_rows,
        double enough=-INFINITY,
    ):
        """Return the evidence that two disjoint groups are parted wherever they touch.

        ``edges`` join the groups, densest first. Each place takes the best of its
        patches, charged for the number of such patches in ``n_rows`` rows, and the
        weakest place decides. Below ``enough`` the result is only an upper bound.
        """
        cdef Py_ssize_t[::1] chosen = np.empty(2, dtype=np.intp)
        return self.search(first, second, edges, n_rows, enough, chosen)

    def profile(
        self,
        const Py_ssize_t[::1] first,
        const Py_ssize_t[::1] second,
        const Py_ssize_t[:, ::1] edges,
        double n_rows,
    ):
        """Return the deciding patch's two sides on its line, and the valley's place."""
        cdef Py_ssize_t[::1] chosen = np.empty(2, dtype=np.intp)
        cdef Profile found
        self.search(first, second, edges, n_rows, -INFINITY, chosen)
        self.measure_from(edges[chosen[0], 0], edges[chosen[0], 1], first, second)
        self.gather(len(first), len(second), chosen[1], len(first) + len(second))
        found.place = 0.5
        if self.project():
            scan(&self.line[0], self.m, 0, 1, &found)
        line = np.array(self.line[: self.m])
        return line[: self.n_first], line[self.n_first :], found.place

    def bend(self, const Py_ssize_t[::1] group):
        """Return how curved a group is, from about 0 for a straight one to 1."""
        self.m = self.n_first = self.load(&group[0], len(group), 1 + (len(group) - 1) // MAX_SIDE, 0)
        self.weight[:] = 1
        return self.bend_of(0, self.m)

    cdef double search(
        self,
        const Py_ssize_t[::1] first,
        const Py_ssize_t[::1] second,
        const Py_ssize_t[:, ::1] edges,
        double n_rows,
        double enough,
        Py_ssize_t[::1] chosen,
    ) noexcept nogil:
        cdef Py_ssize_t n0 = first.shape[0], n1 = second.shape[0], smaller = min(n0, n1)
        cdef Py_ssize_t edge, size, last, best_size = 0
        cdef Py_ssize_t[MAX_SITES] sites
        cdef double[MAX_SITES] reach
        cdef double weakest = INFINITY, best, found, charge
        cdef int n_sites = 0, site
        for edge in range(edges.shape[0]):
            for site in range(n_sites):
                if min(
                    self.to_site(edges[edge, 0], edges[sites[site], 0], edges[sites[site], 1]),
                    self.to_site(edges[edge, 1], edges[sites[site], 0], edges[sites[site], 1]),
                ) <= reach[site]:
                    break
            else:
                self.measure_from(edges[edge, 0], edges[edge, 1], first, second)
                best, size, last = -INFINITY, max(n0, n1), max(n0, n1)
                while best < weakest:
                    self.gather(n0, n1, size, last)
                    charge = PLACE_CHARGE * log(n_rows / (min(size, n0) + min(size, n1)))
                    found = self.patch_evidence(max(best, enough) + charge) - charge
                    if found > best or size == max(n0, n1):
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
                reach[n_sites] = min(self.keys[min(size, n0) - 1], self.keys[n0 + min(size, n1) - 1])
                sites[n_sites] = edge
                n_sites += 1
                if weakest < enough or n_sites == MAX_SITES:
                    break
        return weakest

    cdef inline double to_site(self, Py_ssize_t row, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        """Return the squared distance from a row to the midpoint of rows a and b."""
        cdef double total = 0
        cdef int j
        for j in range(self.d):
            total += squared(self.X[row, j] - 0.5 * (self.X[a, j] + self.X[b, j]))
        return total

    cdef void measure_from(
        self, Py_ssize_t a, Py_ssize_t b, const Py_ssize_t[::1] first, const Py_ssize_t[::1] second
    ) noexcept nogil:
        cdef Py_ssize_t i, n0 = first.shape[0]
        self.ends[0], self.ends[1] = a, b
        for i in range(n0 + second.shape[0]):
            self.items[i] = first[i] if i < n0 else second[i - n0]
            self.keys[i] = self.to_site(self.items[i], a, b)

    cdef int load(self, const Py_ssize_t* items, Py_ssize_t n, Py_ssize_t step, int start) noexcept nogil:
        cdef int i, count = (n - 1) // step + 1
        for i in range(count):
            memcpy(&self.rows[start + i, 0], &self.X[items[i * step], 0], self.d * sizeof(double))
        return count

    cdef void gather(self, Py_ssize_t n0, Py_ssize_t n1, Py_ssize_t size, Py_ssize_t last) noexcept nogil:
        """Load each group's nearest ``size`` rows, which are among its first ``last``."""
        cdef Py_ssize_t step = 1 + (size - 1) // MAX_SIDE
        if size < n0:
            select(&self.keys[0], &self.items[0], min(last, n0), size - 1)
        if size < n1:
            select(&self.keys[n0], &self.items[n0], min(last, n1), size - 1)
        self.n_first = self.load_fold(&self.items[0], min(size, n0), step, 0)
        self.m = self.n_first + self.load_fold(&self.items[n0], min(size, n1), step, self.n_first)

    cdef int load_fold(self, const Py_ssize_t* items, Py_ssize_t n, Py_ssize_t step, int start) noexcept nogil:
        """Load those rows that links within them lead to from the patch's edge.

        The others belong to another fold of the group, which only passes nearby.
        """
        cdef Py_ssize_t i, row, link, n_done = 0, n_reached = 0
        if self.starts is None:
            return self.load(items, n, step, start)
        for i in range(n):
            self.is_open[items[i]] = True
        for row in self.ends:
            if self.is_open[row]:
                self.is_open[row], self.reached[n_reached] = False, row
                n_reached += 1
        while n_done < n_reached < n:
            row = self.reached[n_done]
            n_done += 1
            for link in range(self.starts[row], self.starts[row + 1]):
                i = self.others[link]
                if self.is_open[i]:
                    self.is_open[i], self.reached[n_reached] = False, i
                    n_reached += 1
        n_done = 0
        for i in range(n):
            # In the order of the items, so that thinning them is even.
            if not self.is_open[items[i]] or 4 * n_reached < n:
                self.reached[n_done] = items[i]
                n_done += 1
            self.is_open[items[i]] = False
        return self.load(&self.reached[0], n_done, step, start)

    cdef double patch_evidence(self, double enough) noexcept nogil:
        """Return the loaded patch's evidence, or an upper bound below ``enough``."""
        cdef Profile found
        cdef double[2] crowded
        cdef double evidence, overfit, whole, bend, fill, piled, against
        cdef int side, smaller = min(self.n_first, self.m - self.n_first)
        if smaller < 3 or not self.project():
            return -INFINITY
        overfit = few_rows_charge(smaller, self.d)
        evidence = scan(&self.line[0], self.m, 0, 1, &found) - overfit
        if evidence <= enough:
            return evidence
        if not self.is_parted_at(found.place):
            return -INFINITY
        if self.d == 1:
            return evidence
        # Rows pile up on the line wherever the lump runs across it, as a ring's do at
        # both ends. The strongest of three signs of that says how much to allow.
        self.crowding(found.place, crowded)
        whole = self.bend_of(0, self.m)
        # No bend empties a wide valley, so that one needs no allowance.
        fill = min(1, (found.valley * (1 << found.level) + found.level) / 2)
        evidence = INFINITY
        for side in range(2):
            bend = self.bend_of(side * self.n_first, self.m if side else self.n_first)
            piled = max(crowded[side], 1 + 4 * (bend - 0.15), 1 + 3 * (whole - 0.25))
            against = contrast(
                found.peaks[side], found.valley, found.level, 1 + (piled - 1) * fill
            )
            # The allowance is itself an estimate, which costs up to 1.
            evidence = min(evidence, against - min(1, piled - 1))
        return evidence - overfit

    cdef bint is_parted_at(self, double place) noexcept nogil:
        """Tell whether most of each side lies on its own side of a valley.

        If not, the valley lies within a side, as between two turns of one spiral.
        """
        cdef int i, n_above = 0, n_below = 0
        for i in range(self.n_first):
            n_above += self.line[i] > place
        for i in range(self.n_first, self.m):
            n_below += self.line[i] < place
        return 4 * n_above <= self.n_first and 4 * n_below <= self.m - self.n_first

    cdef void centre(self, int start, int stop, double[:, ::1] out) noexcept nogil:
        """Write rows start to stop, less their weighted mean, to ``out``."""
        cdef double total = 0
        cdef int i, j
        cdef double* mean = &self.spare[0]
        memset(mean, 0, self.d * sizeof(double))
        for i in range(start, stop):
            total += self.weight[i]
            for j in range(self.d):
                mean[j] += self.weight[i] * self.rows[i, j]
        for j in range(self.d):
            mean[j] /= total
        for i in range(start, stop):
            for j in range(self.d):
                out[i, j] = self.rows[i, j] - mean[j]

    cdef void fill_scatter(self, int start, int stop) noexcept nogil:
        """Weigh these rows of ``work``, and fill the upper half of their scatter."""
        cdef int i, j, n = stop - start
        cdef double one = 1, zero = 0, root
        for i in range(start, stop):
            if self.weight[i] < 1:
                root = sqrt(self.weight[i])
                for j in range(self.d):
                    self.work[i, j] *= root
        dsyrk("L", "N", &self.d, &n, &one, &self.work[start, 0], &self.d, &zero, &self.scatter[0, 0], &self.d)

    cdef double weigh(self, int start, int stop) noexcept nogil:
        """Weigh down one side's far rows; return its weighted sum of squares."""
        cdef double limit = 0, total = 0
        cdef int i, j
        for i in range(start, stop):
            self.weight[i] = 1
        self.centre(start, stop, self.work)
        for i in range(start, stop):
            self.line[i] = 0
            for j in range(self.d):
                self.line[i] += squared(self.work[i, j])
            limit += 4 * self.line[i] / (stop - start)
        for i in range(start, stop):
            if self.line[i] > limit:
                self.weight[i] = limit / self.line[i]
            total += self.weight[i] * self.line[i]
        return total

    cdef bint project(self) noexcept nogil:
        """Put the patch on the line that parts its sides best, if there is one.

        The line is a ridge regression of the side on the rows, and each row's place is
        predicted without that row. Otherwise, in many dimensions, any two sides would
        be pulled apart.
        """
        cdef int i, j, info, d = self.d, m = self.m, n0 = self.n_first, single = 1
        cdef double within = self.weigh(0, n0) + self.weigh(n0, m)
        cdef double one = 1, total = 0, share = 0, trace = 0, leverage, fitted, zero
        cdef double* slope = &self.direction[0]
        for i in range(m):
            total += self.weight[i]
            share += self.weight[i] * (i >= n0)
        share /= total
        self.centre(0, m, self.rows)
        memcpy(&self.work[0, 0], &self.rows[0, 0], m * d * sizeof(double))
        self.fill_scatter(0, m)
        for j in range(d):
            trace += self.scatter[j, j]
        for j in range(d):
            # Without the fixed part, the line would find the view in which a curve
            # folds most.
            self.scatter[j, j] += (2.0 / m + 0.05) * within + 1e-10 * trace
        dpotrf("L", &d, &self.scatter[0, 0], &d, &info)
        if info != 0:
            return False
        memcpy(&self.work[0, 0], &self.rows[0, 0], m * d * sizeof(double))
        dtrsm("L", "L", "N", "N", &d, &m, &one, &self.scatter[0, 0], &d, &self.work[0, 0], &d)
        memset(slope, 0, d * sizeof(double))
        for i in range(m):
            fitted = self.weight[i] * ((i >= n0) - share)
            for j in range(d):
                slope[j] += fitted * self.work[i, j]
        for i in range(m):
            leverage, fitted = 1 / total, share
            for j in range(d):
                leverage += squared(self.work[i, j])
                fitted += self.work[i, j] * slope[j]
            leverage = min(leverage * self.weight[i], 0.99)
            self.line[i] = (fitted - leverage * (i >= n0)) / (1 - leverage)
            self.spare[i] = self.line[i]
        select(&self.spare[0], NULL, n0, n0 // 2)
        select(&self.spare[n0], NULL, m - n0, (m - n0 - 1) // 2)
        zero, total = self.spare[n0 // 2], self.spare[n0 + (m - n0 - 1) // 2]
        if not total > zero:
            return False
        for i in range(m):
            self.line[i] = (self.line[i] - zero) / (total - zero)
        dtrsm("L", "L", "T", "N", &d, &single, &one, &self.scatter[0, 0], &d, slope, &d)
        self.length = (total - zero) / normalize(slope, d)
        return True

    cdef int principal_scores(self, int start, int stop, int n_axes) noexcept nogil:
        """Score these rows of ``work`` on their widest axes; return how many there are.

        A few steps of the power method are enough: where two axes are nearly equal in
        width, either will do.
        """
        cdef int i, j, axis, earlier, _step, d = self.d
        cdef double dot, largest
        cdef double* vector
        cdef double* product = &self.spare[0]
        self.fill_scatter(start, stop)
        largest = 0
        for i in range(d):
            largest = max(largest, self.scatter[i, i])
            for j in range(i):
                self.scatter[i, j] = self.scatter[j, i]
        for axis in range(n_axes):
            vector, earlier = &self.axes[axis, 0], 0
            for j in range(d):
                if self.scatter[j, j] > self.scatter[earlier, earlier]:
                    earlier = j
            if self.scatter[earlier, earlier] <= 1e-10 * largest:
                return axis
            memcpy(product, &self.scatter[earlier, 0], d * sizeof(double))
            for _step in range(8):
                normalize(product, d)
                memcpy(vector, product, d * sizeof(double))
                memset(product, 0, d * sizeof(double))
                for i in range(d):
                    for j in range(d):
                        product[j] += vector[i] * self.scatter[i, j]
            dot = 0
            for j in range(d):
                dot += vector[j] * product[j]
            for i in range(d):
                for j in range(d):
                    self.scatter[i, j] -= product[i] * product[j] / dot
            for i in range(start, stop):
                dot = 0
                for j in range(d):
                    dot += self.work[i, j] * vector[j]
                self.scores[i, axis] = dot
        return n_axes

    cdef double bend_of(self, int start, int stop) noexcept nogil:
        """Return the largest share of a narrower axis that a wider's square explains."""
        cdef int i, wide, narrow, n_axes, n = stop - start
        cdef double x, y, sx, sy, sxx, syy, sxy, largest = 0
        self.centre(start, stop, self.work)
        n_axes = self.principal_scores(start, stop, N_AXES)
        for wide in range(n_axes):
            for narrow in range(wide + 1, n_axes):
                sx = sy = sxx = syy = sxy = 0
                for i in range(start, stop):
                    x, y = squared(self.scores[i, wide]), self.scores[i, narrow]
                    sx, sy, sxx, syy, sxy = sx + x, sy + y, sxx + x * x, syy + y * y, sxy + x * y
                x = (sxx - sx * sx / n) * (syy - sy * sy / n)
                if x > 0:
                    largest = max(largest, squared(sxy - sx * sy / n) / x)
        return largest - 4.0 / n  # Less what chance explains.

    cdef void crowding(self, double place, double* piled) noexcept nogil:
        """Find how much closer together, across the line, the valley's rows lie.

        A thin but dense bridge is no valley. The ratio to each peak's rows is 1 unless
        it is two standard errors above that.
        """
        cdef int i, j, side, n_axes, n_valley, n_peak
        cdef double along, variance
        cdef double[3] valley, peak
        piled[0] = piled[1] = 1
        for i in range(self.m):
            along = 0
            for j in range(self.d):
                along += self.rows[i, j] * self.direction[j]
            for j in range(self.d):
                self.work[i, j] = self.rows[i, j] - along * self.direction[j]
        n_axes = self.principal_scores(0, self.m, min(2, self.d - 1))
        n_valley = self.closeness(place, n_axes, valley)
        for side in range(2):
            n_peak = self.closeness(side, n_axes, peak)
            if min(n_valley, n_peak) < 2:
                continue
            # That of a difference of two U-statistics, if both were like the peak's.
            variance = 4 * peak[1] * (1.0 / n_valley + 1.0 / n_peak) + 2 * peak[2] * (
                1.0 / (n_valley * (n_valley - 1)) + 1.0 / (n_peak * (n_peak - 1))
            )
            if peak[0] > 0 and valley[0] - peak[0] > 2 * sqrt(max(variance, 0)):
                piled[side] = valley[0] / peak[0]

    cdef int closeness(self, double place, int n_axes, double* out) noexcept nogil:
        """Average a closeness, across the line, over the pairs of rows near ``place``.

        Write the mean, the variance of a row's mean and that of a pair's closeness to
        ``out``, and return the number of rows.
        """
        cdef int[MAX_SLAB] slab
        cdef double[MAX_SLAB] sums
        cdef int i, j, axis, step, count = 0, n = 0
        cdef double close, total = 0, squares = 0, spread = 0
        cdef double scale = 1 / squared(2.5 * WIDTH * self.length)
        for i in range(self.m):
            count += fabs(self.line[i] - place) < 1.5 * WIDTH
        step, count = count // MAX_SLAB + 1, 0
        for i in range(self.m):
            if fabs(self.line[i] - place) < 1.5 * WIDTH:
                if count % step == 0:
                    slab[n], sums[n] = i, 0
                    n += 1
                count += 1
        if n < 2:
            return n
        for i in range(n):
            for j in range(i):
                close = 1
                for axis in range(n_axes):
                    close -= scale * squared(self.scores[slab[i], axis] - self.scores[slab[j], axis])
                if close > 0:
                    total, squares = total + close, squares + close * close
                    sums[i] += close
                    sums[j] += close
        out[0] = total / (n * (n - 1) / 2.0)
        out[2] = squares / (n * (n - 1) / 2.0) - squared(out[0])
        for i in range(n):
            spread += squared(sums[i] / (n - 1) - out[0])
        out[1] = max((spread - out[2]) / n, 0)
        return n


cdef double normalize(double* vector, int d) noexcept nogil:
    """Scale a vector to length 1, and return the length that it had."""
    cdef double length = 0
    cdef int j
    for j in range(d):
        length += squared(vector[j])
    length = sqrt(length)
    for j in range(d):
        vector[j] /= length
    return length
