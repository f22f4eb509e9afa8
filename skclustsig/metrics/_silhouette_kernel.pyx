"""Sum each row's distances by cluster, for many partitions in one pass.

Rows that share their cluster in every partition form a *cell*. A distance is added
once, to its cell; only the cell's total goes to a cluster of each partition.
``cell_clusters[cell, partition]`` is that cluster's column in ``out``, which comes
zeroed. The caller guarantees that all indices are in bounds.
"""

from libc.stddef cimport ptrdiff_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset


cdef extern from "_silhouette_loops.h" nogil:
    enum: TILE
    void sum_distances(const double*, const double*, ptrdiff_t, ptrdiff_t, double*)


def sum_given_distances(
    const double[:, ::1] block,
    Py_ssize_t first,
    const Py_ssize_t[::1] cells,
    const Py_ssize_t[:, ::1] cell_clusters,
    double[:, ::1] out,
):
    """Sum ``block``, the distances from rows ``first`` onwards to all rows."""
    cdef Py_ssize_t i, j, cell, n_cells = cell_clusters.shape[0]
    cdef double* totals = <double*> calloc(n_cells, sizeof(double))
    if totals == NULL:
        raise MemoryError
    with nogil:
        for i in range(block.shape[0]):
            for j in range(block.shape[1]):
                if j != first + i:  # Rounding can leave a row at a distance from itself.
                    totals[cells[j]] += block[i, j]
            for cell in range(n_cells):
                for j in range(cell_clusters.shape[1]):
                    out[i, cell_clusters[cell, j]] += totals[cell]
                totals[cell] = 0
    free(totals)


cdef void _sum_tile(
    const double* tile,
    const double[:, ::1] points,
    const Py_ssize_t[::1] cell_ends,
    const Py_ssize_t[:, ::1] cell_clusters,
    double* sums,
) noexcept nogil:
    """Add up the distances of TILE rows; ``tile`` and ``sums`` are row-minor."""
    cdef double total[TILE]
    cdef double* target
    cdef Py_ssize_t cell, partition, t, start = 0
    for cell in range(cell_ends.shape[0]):
        sum_distances(
            tile, &points[start, 0], cell_ends[cell] - start, points.shape[1], total
        )
        start = cell_ends[cell]
        for partition in range(cell_clusters.shape[1]):
            target = sums + cell_clusters[cell, partition] * TILE
            for t in range(TILE):
                target[t] += total[t]


def sum_euclidean_distances(
    const double[:, ::1] rows,
    const double[:, ::1] points,
    const Py_ssize_t[::1] cell_ends,
    const Py_ssize_t[:, ::1] cell_clusters,
    double[:, ::1] out,
):
    """Sum the distances from ``rows`` to ``points``, which are sorted by cell."""
    cdef Py_ssize_t p = points.shape[1], n_clusters = out.shape[1]
    cdef Py_ssize_t first = 0, width, t, j
    cdef double* tile = <double*> calloc((p + n_clusters) * TILE, sizeof(double))
    if tile == NULL:
        raise MemoryError
    cdef double* sums = tile + p * TILE
    with nogil:
        while first < rows.shape[0]:
            width = min(<Py_ssize_t> TILE, rows.shape[0] - first)
            for t in range(width):
                for j in range(p):
                    tile[j * TILE + t] = rows[first + t, j]
            memset(sums, 0, n_clusters * TILE * sizeof(double))
            _sum_tile(tile, points, cell_ends, cell_clusters, sums)
            for t in range(width):
                for j in range(n_clusters):
                    out[first + t, j] = sums[j * TILE + t]
            first += TILE
    free(tile)
