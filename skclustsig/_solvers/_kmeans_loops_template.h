/* One set of `Loops`, for the ISA, WIDTH and TARGET that _kmeans_loops.h defines.
 *
 * Distances are sums of squared differences. The faster-looking |x|^2 - 2 x.c + |c|^2
 * cancels in float32 when clusters are tight for their spread.
 */
#define floats JOIN(floats, ISA)
#define ints JOIN(ints, ISA)

#if WIDTH == 1
typedef float floats;
typedef int32_t ints;
#define LANE(v, i) (v)
#define PICK_FLOATS(mask, a, b) ((mask) ? (a) : (b))
#define PICK_INTS(mask, a, b) ((mask) ? (a) : (b))
#else
typedef float floats __attribute__((vector_size(4 * WIDTH), aligned(4), may_alias));
typedef int32_t ints __attribute__((vector_size(4 * WIDTH), aligned(4), may_alias));
#define LANE(v, i) (v)[i]
#define PICK_INTS(mask, a, b) (((mask) & (a)) | (~(mask) & (b)))
#define PICK_FLOATS(mask, a, b) ((floats)PICK_INTS(mask, (ints)(a), (ints)(b)))
#endif

/* Four vectors of points against two centres make eight independent sums, enough to
 * hide the latency of a multiply-add. */
#define TILE 4
#define FOR_TILE for (int t = 0; t < TILE; t++)

TARGET static inline float JOIN(add_lanes, ISA)(floats v) {
    float total = 0;
    for (int lane = 0; lane < WIDTH; lane++) total += LANE(v, lane);
    return total;
}

TARGET static inline uint64_t JOIN(differing_lanes, ISA)(ints a, ints b) {
#ifdef DIFFERING_LANES
    return (uint64_t)DIFFERING_LANES(a, b);
#else
    uint64_t bits = 0;
    for (int lane = 0; lane < WIDTH; lane++)
        bits |= (uint64_t)(LANE(a, lane) != LANE(b, lane)) << lane;
    return bits;
#endif
}

TARGET static inline int JOIN(lowest_bit, ISA)(uint64_t bits) {
#if WIDTH == 1
    int position = 0;
    while (!(bits >> position & 1)) position++;
    return position;
#else
    return __builtin_ctzll(bits);
#endif
}

TARGET static double JOIN(assign, ISA)(const Points *points, const float *centers, int k,
                                       int32_t *labels, float *distances, double *sums,
                                       ptrdiff_t *counts, ptrdiff_t *n_moved) {
    const ptrdiff_t p = points->p;
    const floats zero = {0};
    const ints no_label = {0};
    double inertia = 0;
    for (ptrdiff_t block = 0; block < points->n_blocks; block++) {
        const ptrdiff_t first = block * BLOCK;
        int32_t previous[BLOCK];
        uint64_t moved = 0;
        floats total = zero;
        for (int offset = 0; offset < BLOCK; offset += TILE * WIDTH) {
            const float *x = points->blocks + first * p + offset;
            floats best[TILE];
            ints nearest[TILE];
            FOR_TILE best[t] = zero + FLT_MAX, nearest[t] = no_label;
            for (int c = 0; c < k; c += 2) {
                /* With k odd the last centre comes twice, and its copy never wins. */
                const float *a = centers + c * p, *b = c + 1 < k ? a + p : a;
                floats to_a[TILE], to_b[TILE];
                FOR_TILE to_a[t] = to_b[t] = zero;
                for (ptrdiff_t j = 0; j < p; j++) FOR_TILE {
                    const floats value = *(const floats *)(x + j * BLOCK + t * WIDTH);
                    const floats from_a = value - a[j], from_b = value - b[j];
                    to_a[t] += from_a * from_a;
                    to_b[t] += from_b * from_b;
                }
                FOR_TILE {
                    ints closer = to_a[t] < best[t];
                    best[t] = PICK_FLOATS(closer, to_a[t], best[t]);
                    nearest[t] = PICK_INTS(closer, no_label + c, nearest[t]);
                    closer = to_b[t] < best[t];
                    best[t] = PICK_FLOATS(closer, to_b[t], best[t]);
                    nearest[t] = PICK_INTS(closer, no_label + (c + 1), nearest[t]);
                }
            }
            FOR_TILE {
                const int at = offset + t * WIDTH;
                const ints old = *(ints *)(labels + first + at);
                best[t] *= *(const floats *)(points->weights + first + at);
                total += best[t];
                moved |= JOIN(differing_lanes, ISA)(old, nearest[t]) << at;
                *(ints *)(previous + at) = old;
                *(ints *)(labels + first + at) = nearest[t];
                *(floats *)(distances + first + at) = best[t];
            }
        }
        inertia += JOIN(add_lanes, ISA)(total);
        if (points->n - first < BLOCK) moved &= ((uint64_t)1 << (points->n - first)) - 1;
        for (; moved; moved &= moved - 1) {
            const int at = JOIN(lowest_bit, ISA)(moved);
            const int from = previous[at], to = labels[first + at];
            const float *row = points->rows + (first + at) * p;
            for (ptrdiff_t j = 0; j < p; j++) sums[to * p + j] += row[j];
            counts[to]++;
            ++*n_moved;
            if (from < 0) continue;
            for (ptrdiff_t j = 0; j < p; j++) sums[from * p + j] -= row[j];
            counts[from]--;
        }
    }
    return inertia;
}

TARGET static double JOIN(try_center, ISA)(const Points *points, const float *center,
                                           const float *distances, float *out,
                                           double *block_sums) {
    const ptrdiff_t p = points->p;
    const floats zero = {0};
    double potential = 0;
    for (ptrdiff_t block = 0; block < points->n_blocks; block++) {
        const ptrdiff_t first = block * BLOCK;
        floats total = zero;
        for (int offset = 0; offset < BLOCK; offset += TILE * WIDTH) {
            const float *x = points->blocks + first * p + offset;
            floats to_center[TILE];
            FOR_TILE to_center[t] = zero;
            for (ptrdiff_t j = 0; j < p; j++) FOR_TILE {
                const floats gap = *(const floats *)(x + j * BLOCK + t * WIDTH) - center[j];
                to_center[t] += gap * gap;
            }
            FOR_TILE {
                const ptrdiff_t at = first + offset + t * WIDTH;
                const floats old = *(const floats *)(distances + at);
                const ints closer = to_center[t] < old;
                const floats nearest = PICK_FLOATS(closer, to_center[t], old);
                *(floats *)(out + at) = nearest;
                total += nearest;
            }
        }
        potential += block_sums[block] = JOIN(add_lanes, ISA)(total);
    }
    return potential;
}

static const Loops JOIN(loops, ISA) = {JOIN(assign, ISA), JOIN(try_center, ISA)};

#undef floats
#undef ints
#undef LANE
#undef PICK_FLOATS
#undef PICK_INTS
#undef TILE
#undef FOR_TILE
#undef DIFFERING_LANES
#undef ISA
#undef WIDTH
#undef TARGET
