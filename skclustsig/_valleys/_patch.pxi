# Put a patch on a line, and allow for the ways in which one lump piles up on it.

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf

cdef enum:
    MAX_SIDE = 600  # Larger patches are thinned evenly.
    MAX_SLAB = 96
    N_AXES = 3


cdef inline double squared(double x) noexcept nogil:
    return x * x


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


cdef class Patch:
    """Two sides' ``m`` rows, of which the first side's ``n_first`` come first."""

    cdef int d, n_first, m
    cdef double[:, ::1] rows, work, scatter, axes, scores
    cdef double[::1] weight, line, direction, spare
    cdef double length  # From median to median.

    def __init__(self, int d):
        self.d = d
        self.rows, self.work = np.empty((2, 2 * MAX_SIDE, d))
        self.scores = np.empty((2 * MAX_SIDE, N_AXES))
        self.scatter, self.axes = np.empty((d, d)), np.empty((N_AXES, d))
        self.weight, self.line = np.empty((2, 2 * MAX_SIDE))
        self.direction, self.spare = np.empty(d), np.empty(2 * MAX_SIDE + d)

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
        dsyrk(
            "L", "N", &self.d, &n, &one, &self.work[start, 0], &self.d,
            &zero, &self.scatter[0, 0], &self.d,
        )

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
        dtrsm(
            "L", "L", "N", "N", &d, &m, &one, &self.scatter[0, 0], &d,
            &self.work[0, 0], &d,
        )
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
        """Return the largest share of an axis that a wider one's square explains."""
        cdef int i, wide, narrow, n_axes, n = stop - start
        cdef double x, y, sx, sy, sxx, syy, sxy, largest = 0
        self.centre(start, stop, self.work)
        n_axes = self.principal_scores(start, stop, N_AXES)
        for wide in range(n_axes):
            for narrow in range(wide + 1, n_axes):
                sx = sy = sxx = syy = sxy = 0
                for i in range(start, stop):
                    x, y = squared(self.scores[i, wide]), self.scores[i, narrow]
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
                    close -= scale * squared(
                        self.scores[slab[i], axis] - self.scores[slab[j], axis]
                    )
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
