"""The E step for latent traits; the loops are in _trait_loops.h."""

import math

import numpy as np

from libc.stdint cimport int32_t


cdef extern from "_trait_loops.h" nogil:
    enum: TILE, BLOCK

    ctypedef struct Job:
        const int32_t* starts
        const int32_t* levels
        const double* weights
        Py_ssize_t n_rows, n_levels, n_tiles
        const float* terms
        float* counts
        float* work

    double fastest_e_step(Job job)


cdef aligned_zeros(tuple shape):
    """Return floats that start on a cache line; vectors across two are much slower."""
    size = math.prod(shape)
    cdef float[::1] room = np.zeros(size + 16, dtype=np.float32)
    first = (64 - <size_t> &room[0] % 64) // 4
    return room.base[first : first + size].reshape(shape)


def e_step(
    terms,
    const int32_t[::1] starts,
    const int32_t[::1] levels,
    const double[::1] weights,
    bint wants_counts,
):
    """Return the log-likelihood, and the weight that each point has of each level.

    ``terms`` has the shape (n_points, n_levels), with a multiple of 64 points. The log
    of P(row, point) is the sum of the terms of the row's levels, which are given as the
    ``indptr`` and ``indices`` of a CSR matrix. No term is above 0, and
    each row has one below. Counts that are not wanted stay 0.
    """
    cdef Py_ssize_t n_points = terms.shape[0], n_levels = terms.shape[1]
    tiles = terms.reshape(-1, TILE, n_levels).transpose(0, 2, 1)
    aligned, sums = aligned_zeros(tiles.shape), aligned_zeros(tiles.shape)
    aligned[...] = tiles
    cdef float[:, :, ::1] by_tile = aligned, counts = sums
    cdef float[:, ::1] work = aligned_zeros((BLOCK, n_points))
    cdef double log_likelihood
    cdef Job job
    job.starts, job.levels, job.weights = &starts[0], &levels[0], &weights[0]
    job.n_rows, job.n_levels, job.n_tiles = weights.shape[0], n_levels, by_tile.shape[0]
    job.terms, job.work = &by_tile[0, 0, 0], &work[0, 0]
    job.counts = &counts[0, 0, 0] if wants_counts else NULL
    with nogil:
        log_likelihood = fastest_e_step(job)
    return log_likelihood, sums.transpose(0, 2, 1).reshape(n_points, n_levels)
