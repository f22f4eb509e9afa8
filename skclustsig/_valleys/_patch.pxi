# Put a patch on a line, and allow for the ways in which one lump piles up on it.

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf

cdef enum:
    MAX_SIDE = 600  # Larger patches are thinned evenly.
    MAX_SLAB = 96
    N_AXES = 3
    BOTH = 2  # Beside the sides 0 and 1.


cdef class Patch:
    """Two sides' ``m`` rows, of which the first side's ``n_first`` come first."""

    cdef int d, n_first, m
    cdef double[:, ::1] rows, work, scores
    # For each side and for both: the weighted mean and scatter, and the total weight.
    cdef double[:, ::1] means, scatters
    cdef double[3] totals
    cdef double[::1] weight, root, line, spare, direction, axis, matrix
    cdef double length  # From median to median.

    def __init__(self, int d):
        self.d = d
        self.rows, self.work = np.empty((2, 2 * MAX_SIDE, d))
        self.scores = np.empty((N_AXES, 2 * MAX_SIDE))
        self.means, self.scatters = np.empty((3, d)), np.empty((3, d * d))
        self.weight, self.root, self.line = np.empty((3, 2 * MAX_SIDE))
        self.direction, self.axis = np.empty((2, d))
        self.spare, self.matrix = np.empty(2 * MAX_SIDE + d), np.empty(d * d)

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
            return min(evidence, 0)
        if self.d == 1:
            return evidence
        # Rows pile up on the line wherever the lump runs across it, as a ring's do at
        # both ends. The strongest of three signs of that says how much to allow.
        self.crowding(found.place, crowded)
        whole = self.bend_of(BOTH)
        # No bend empties a wide valley, so that one needs no allowance.
        fill = min(1, (found.valley * (1 << found.level) + found.level) / 2)
        evidence = INFINITY
        for side in range(2):
            bend = self.bend_of(side)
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

    cdef inline (int, int) span(self, int side) noexcept nogil:
        """Return the first row of a side, and its number of rows."""
        if side == 1:
            return self.n_first, self.m - self.n_first
        return 0, self.m if side else self.n_first

    cdef double* fill_mean(self, int side) noexcept nogil:
        """Find a side's total weight and its weighted mean, and return the mean."""
        cdef int i, start, n
        cdef double total = 0
        cdef double* mean = &self.means[side, 0]
        start, n = self.span(side)
        for i in range(start, start + n):
            total += self.weight[i]
        self.totals[side] = total
        add_rows(&self.rows[start, 0], n, self.d, &self.weight[start], 1 / total, mean)
        return mean

    cdef void fill_scatter(self, int side) noexcept nogil:
        """Find a side's weighted mean, and the upper half of its scatter."""
        cdef int i, j, start, n, d = self.d
        cdef double one = 1, zero = 0, root
        cdef double* mean = self.fill_mean(side)
        cdef double* row
        cdef double* out
        start, n = self.span(side)
        for i in range(start, start + n):
            root = self.root[i] = sqrt(self.weight[i])
            row, out = &self.rows[i, 0], &self.work[i, 0]
            for j in range(d):
                out[j] = root * (row[j] - mean[j])
        dsyrk(
            "L", "N", &d, &n, &one, &self.work[start, 0], &d,
            &zero, &self.scatters[side, 0], &d,
        )

    cdef double weigh(self, int side) noexcept nogil:
        """Weigh down one side's far rows; return its weighted sum of squares."""
        cdef double limit = 0, total = 0
        cdef int i, start, n
        start, n = self.span(side)
        for i in range(start, start + n):
            self.weight[i] = 1
        cdef double* mean = self.fill_mean(side)
        for i in range(start, start + n):
            self.line[i] = squared_distance(&self.rows[i, 0], mean, self.d)
            limit += self.line[i]
        limit *= 4.0 / n
        for i in range(start, start + n):
            if self.line[i] > limit:
                self.weight[i] = limit / self.line[i]
            total += self.weight[i] * self.line[i]
        return total

    cdef void join_sides(self) noexcept nogil:
        """Find the mean and the scatter of both sides together, from those of each."""
        cdef int i, j, d = self.d
        cdef double* step = &self.spare[0]
        cdef double* first = &self.scatters[0, 0]
        cdef double* second = &self.scatters[1, 0]
        cdef double* both = &self.scatters[BOTH, 0]
        cdef double share, between
        self.totals[BOTH] = self.totals[0] + self.totals[1]
        share = self.totals[1] / self.totals[BOTH]
        for j in range(d):
            step[j] = self.means[1, j] - self.means[0, j]
            self.means[BOTH, j] = self.means[0, j] + share * step[j]
        for i in range(d):
            between = share * self.totals[0] * step[i]
            for j in range(i, d):
                both[i * d + j] = first[i * d + j] + second[i * d + j] + between * step[j]

    cdef bint project(self) noexcept nogil:
        """Put the patch on the line that parts its sides best, if there is one.

        The line is a ridge regression of the side on the rows, and each row's place is
        predicted without that row. Otherwise, in many dimensions, any two sides would
        be pulled apart.
        """
        cdef int i, j, info, d = self.d, m = self.m, n0 = self.n_first, single = 1
        cdef double within = self.weigh(0) + self.weigh(1)
        cdef double one = 1, total, share, trace = 0, leverage, fitted, zero
        cdef double* slope = &self.direction[0]
        cdef double* matrix = &self.matrix[0]
        cdef double* mean = &self.means[BOTH, 0]
        cdef double* row
        cdef double* out
        self.fill_scatter(0)
        self.fill_scatter(1)
        self.join_sides()
        total, share = self.totals[BOTH], self.totals[1] / self.totals[BOTH]
        mirror(&self.scatters[BOTH, 0], d, matrix)
        for j in range(d):
            trace += matrix[j * d + j]
        for j in range(d):
            # Without the fixed part, the line would find the view in which a curve
            # folds most.
            matrix[j * d + j] += (2.0 / m + 0.05) * within + 1e-10 * trace
        dpotrf("L", &d, matrix, &d, &info)
        if info != 0:
            return False
        for i in range(m):
            row, out = &self.rows[i, 0], &self.work[i, 0]
            for j in range(d):
                out[j] = row[j] - mean[j]
            self.spare[i] = self.weight[i] * ((i >= n0) - share)
        dtrsm("L", "L", "N", "N", &d, &m, &one, matrix, &d, &self.work[0, 0], &d)
        add_rows(&self.work[0, 0], m, d, &self.spare[0], 1, slope)
        for i in range(m):
            row = &self.work[i, 0]
            leverage, fitted = 1 / total + dot(row, row, d), share + dot(row, slope, d)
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
        dtrsm("L", "L", "T", "N", &d, &single, &one, matrix, &d, slope, &d)
        self.length = (total - zero) / normalize(slope, d)
        return True

    cdef int principal_scores(
        self, int side, int n_axes, const double* across
    ) noexcept nogil:
        """Score a side's weighted rows on their widest axes; return how many there are.

        The axes are at right angles to the direction ``across``, if that is not NULL.
        A few steps of the power method are enough: where two axes are nearly equal in
        width, either will do.
        """
        cdef int i, j, axis, widest, _step, start, n, d = self.d
        cdef double along, largest = 0
        cdef double* matrix = &self.matrix[0]
        cdef double* vector = &self.axis[0]
        cdef double* product = &self.spare[0]
        start, n = self.span(side)
        mirror(&self.scatters[side, 0], d, matrix)
        for j in range(d):
            largest = max(largest, matrix[j * d + j])
        if across != NULL:
            add_rows(matrix, d, d, across, 1, product)
            along = dot(product, across, d) / 2
            for j in range(d):
                product[j] -= along * across[j]
            subtract_outer(matrix, d, across, product, 1)
            subtract_outer(matrix, d, product, across, 1)
        for axis in range(n_axes):
            widest = 0
            for j in range(d):
                if matrix[j * d + j] > matrix[widest * d + widest]:
                    widest = j
            if matrix[widest * d + widest] <= 1e-10 * largest:
                return axis
            memcpy(product, &matrix[widest * d], d * sizeof(double))
            for _step in range(8):
                normalize(product, d)
                memcpy(vector, product, d * sizeof(double))
                add_rows(matrix, d, d, vector, 1, product)
            subtract_outer(matrix, d, product, product, 1 / dot(vector, product, d))
            along = dot(&self.means[side, 0], vector, d)
            for i in range(start, start + n):
                self.scores[axis, i] = self.root[i] * (
                    dot(&self.rows[i, 0], vector, d) - along
                )
        return n_axes

    cdef double bend_of(self, int side) noexcept nogil:
        """Return the largest share of an axis that a wider one's square explains."""
        cdef int i, wide, narrow, start, n
        cdef int n_axes = self.principal_scores(side, N_AXES, NULL)
        cdef double x, y, sx, sy, sxx, syy, sxy, largest = 0
        start, n = self.span(side)
        for wide in range(n_axes):
            for narrow in range(wide + 1, n_axes):
                sx = sy = sxx = syy = sxy = 0
                for i in range(start, start + n):
                    x, y = squared(self.scores[wide, i]), self.scores[narrow, i]
                    sx, sy = sx + x, sy + y
                    sxx, syy, sxy = sxx + x * x, syy + y * y, sxy + x * y
                x = (sxx - sx * sx / n) * (syy - sy * sy / n)
                if x > 0:
                    largest = max(largest, squared(sxy - sx * sy / n) / x)
        return largest - 4.0 / n  # Less what chance explains.

    cdef void crowding(self, double place, double* piled) noexcept nogil:
        """Find how much closer together, across the line, the valley's rows lie.

        A thin but dense bridge is no valley. The ratio to each peak's rows is 1 unless
        it is two standard errors above that.
        """
        cdef int side, n_axes, n_valley, n_peak
        cdef double variance
        cdef double[3] valley, peak
        piled[0] = piled[1] = 1
        n_axes = self.principal_scores(BOTH, min(2, self.d - 1), &self.direction[0])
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
        cdef double[MAX_SLAB] xs, ys, sums, closes
        cdef int i, j, step, count = 0, n = 0
        cdef double close, own, total = 0, squares = 0, spread = 0
        cdef double scale = 1 / (2.5 * WIDTH * self.length)
        for i in range(self.m):
            count += fabs(self.line[i] - place) < 1.5 * WIDTH
        step, count = count // MAX_SLAB + 1, 0
        for i in range(self.m):
            if fabs(self.line[i] - place) < 1.5 * WIDTH:
                if count % step == 0:
                    xs[n] = scale * self.scores[0, i] if n_axes > 0 else 0
                    ys[n] = scale * self.scores[1, i] if n_axes > 1 else 0
                    n += 1
                count += 1
        if n < 2:
            return n
        for i in range(n):
            for j in range(i):
                close = 1 - squared(xs[i] - xs[j]) - squared(ys[i] - ys[j])
                closes[j] = (close + fabs(close)) / 2  # At least 0, with no branch.
                sums[j] += closes[j]
            own = 0
            for j in range(i):
                own += closes[j]
            sums[i], total, squares = own, total + own, squares + dot(closes, closes, i)
        out[0] = total / (n * (n - 1) / 2.0)
        out[2] = squares / (n * (n - 1) / 2.0) - squared(out[0])
        for i in range(n):
            spread += squared(sums[i] / (n - 1) - out[0])
        out[1] = max((spread - out[2]) / n, 0)
        return n
