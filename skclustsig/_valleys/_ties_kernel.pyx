"""The loop that spreads rounded values.

The caller passes valid row, column and value numbers: nothing checks bounds.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t

ctypedef fused code_t:
    uint8_t
    uint16_t
    uint32_t


def add_shifts(
    double[:, :] values,
    const Py_ssize_t[::1] rows,
    const Py_ssize_t[::1] columns,
    const code_t[:, ::1] codes,
    const Py_ssize_t[::1] starts,
    const double[:, ::1] spreads,
    const double[:, :, ::1] uniforms,
):
    """Shift the ``values`` of some rows, in some columns, by three uniforms each.

    In column j, a row's value is spread as ``spreads[starts[j] + codes[j, row]]`` says.
    """
    cdef Py_ssize_t i, j
    cdef const double* spread
    cdef double shift
    with nogil:
        for j in range(columns.shape[0]):
            for i in range(rows.shape[0]):
                spread = &spreads[starts[j] + codes[j, rows[i]], 0]
                shift = uniforms[j, 0, i] * spread[1] - spread[0]
                shift += (2 * uniforms[j, 1, i] - 1) * spread[2]
                if uniforms[j, 2, i] >= spread[3]:
                    shift *= spread[3] / 4
                values[i, columns[j]] += shift
