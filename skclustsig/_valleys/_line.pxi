# The evidence for a valley on a line, from the counts in windows along it.

from libc.math cimport INFINITY, exp, log, sqrt
from libc.string cimport memset

cdef enum:
    # The line is binned from -0.6 to 1.6, in steps of 0.01.
    N_BINS = 221
    BIN_0 = 60
    BIN_1 = 160
    MARGIN = 20  # Bins beside each median in which no valley is sought.
    N_WIDTHS = 4  # The valley's window is the peaks', or is halved up to three times.
    REACH = 44  # Of the widest window, to either side.
    MIN_SIDE = 12  # Patches are halved down to this many rows a side.

cdef double WIDTH = 0.12  # The standard deviation of the peaks' Gaussian window.
# No lump is exactly straight, so with enough rows any would show a faint valley.
# Counting at most this many rows in a peak makes a valley's depth matter, too.
cdef double MAX_COUNT = 100
# The charge on the log of the number of patches; below 1, as they overlap.
cdef double PLACE_CHARGE = 0.7

# The weights of the bins around a window's centre, which is at REACH.
cdef double[N_WIDTHS][2 * REACH + 1] WINDOWS
for _level in range(N_WIDTHS):
    for _bin in range(-REACH, REACH + 1):
        # Times root 2, a sum of these weights has the variance of a count.
        WINDOWS[_level][REACH + _bin] = sqrt(2) * exp(
            -0.5 * (_bin / 100.0 * 2.0**_level / WIDTH) ** 2
        )


cdef struct Profile:
    double[2] peaks  # The counts in the windows at 0 and at 1.
    double valley  # The count in the emptiest window,
    double place  # its position,
    int level  # and how often its width was halved.


cdef double contrast(
    double peak, double valley, int level, double piled
) noexcept nogil:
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


cdef inline double window_count(
    const double* bins, int centre, int level
) noexcept nogil:
    cdef int reach = ((REACH - 1) >> level) + 1
    return dot(&WINDOWS[level][REACH - reach], &bins[centre - reach], 2 * reach + 1)


cdef double scan(
    const double* line, Py_ssize_t n, double zero, double one, Profile* out
) noexcept nogil:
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
    with nogil:
        while size >= 3:
            charge = PLACE_CHARGE * log(n / (2.0 * size)) + few_rows_charge(size, 1)
            start = 0
            while start + 2 * size <= n:
                best = max(best, scan(
                    &line[start],
                    2 * size,
                    line[start + size // 2],
                    line[start + size + (size - 1) // 2],
                    &found,
                ) - charge)
                start += size // 2
            size //= 2
            if size < MIN_SIDE:
                break
    return best
