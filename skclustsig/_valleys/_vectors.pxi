# Sums over vectors of d numbers, and over row-major matrices of such rows.

from libc.math cimport sqrt
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemv


cdef inline double squared(double x) noexcept nogil:
    return x * x


cdef inline double dot(const double* a, const double* b, int d) noexcept nogil:
    # Four sums, so that no addition waits for the one before it.
    cdef double[4] sums = [0, 0, 0, 0]
    cdef Py_ssize_t j, lane
    for j in range(0, d - 3, 4):
        for lane in range(4):
            sums[lane] += a[j + lane] * b[j + lane]
    cdef double total = (sums[0] + sums[2]) + (sums[1] + sums[3])
    for j in range(d - d % 4, d):
        total += a[j] * b[j]
    return total


cdef inline double squared_distance(
    const double* a, const double* b, int d
) noexcept nogil:
    cdef double[4] sums = [0, 0, 0, 0]
    cdef Py_ssize_t j, lane
    for j in range(0, d - 3, 4):
        for lane in range(4):
            sums[lane] += squared(a[j + lane] - b[j + lane])
    cdef double total = (sums[0] + sums[2]) + (sums[1] + sums[3])
    for j in range(d - d % 4, d):
        total += squared(a[j] - b[j])
    return total


cdef double normalize(double* vector, int d) noexcept nogil:
    """Scale a vector to length 1, and return the length that it had."""
    cdef double length = sqrt(dot(vector, vector, d)), scale = 1 / length
    cdef int j
    for j in range(d):
        vector[j] *= scale
    return length


cdef inline void add_rows(
    const double* rows, int n, int d, const double* weights, double scale, double* out
) noexcept nogil:
    """Write the weighted sum of n rows, times a scale, to ``out``."""
    cdef int step = 1
    cdef double one = 1
    memset(out, 0, d * sizeof(double))
    dgemv(
        "N", &d, &n, &scale, <double*>rows, &d, <double*>weights, &step, &one, out, &step
    )


cdef void subtract_outer(
    double* matrix, int d, const double* left, const double* right, double scale
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double factor
    for i in range(d):
        factor = scale * left[i]
        for j in range(d):
            matrix[i * d + j] -= factor * right[j]


cdef void mirror(const double* upper, int d, double* out) noexcept nogil:
    """Write the symmetric matrix that has this upper half to ``out``."""
    cdef Py_ssize_t i, j
    for i in range(d):
        for j in range(i, d):
            out[i * d + j] = out[j * d + i] = upper[i * d + j]
