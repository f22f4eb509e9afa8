/* The E step for latent traits, once for AVX2 and once for any processor.
 *
 * A row gives one level of each column, so adding up those levels' terms is several
 * times less work than a product with the indicators of all levels. `terms` and
 * `counts` hold TILE points at a time, level by level, so that a tile fits the cache.
 */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define TILE 64
#define BLOCK 64

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
/* With an explicit type, the sums of a tile stay in registers. */
#if defined(__x86_64__)
#define HAVE_AVX
#define WIDTH 8
#else
#define WIDTH 4
#endif
typedef float floats __attribute__((vector_size(4 * WIDTH), aligned(4), may_alias));
#else
#define INLINE static inline
#define WIDTH 1
typedef float floats;
#endif
#define FOR_VECTORS for (int j = 0; j < TILE / WIDTH; j++)

typedef struct {
    /* Row i has the levels from levels[starts[i]] to before levels[starts[i + 1]]. */
    const int32_t *starts, *levels;
    const double *weights;
    ptrdiff_t n_rows, n_levels, n_tiles;
    const float *terms;
    float *counts; /* NULL if only the log-likelihood is wanted. */
    float *work;   /* Room for BLOCK rows of all points. */
} Job;

/* Return exp(x) for x <= 0, to single precision. A share below exp(-40) is as good as
 * none, and subnormal floats are very slow. */
INLINE float share_of(float x) {
    uint32_t bits, limit = 0xC2200000u; /* -40; negative floats order as their bits. */
    float power;
    memcpy(&bits, &x, 4);
    bits = bits < limit ? bits : limit;
    memcpy(&x, &bits, 4);
    const int32_t n = (int32_t)(x * 1.44269504f - 0.5f);
    const float r = x - (float)n * 0.693359375f + (float)n * 2.12194440e-4f;
    bits = (uint32_t)(n + 127) << 23;
    memcpy(&power, &bits, 4);
    const float tail = 1.f / 24 + r * (1.f / 120 + r * (1.f / 720));
    return power * (1 + r * (1 + r * (0.5f + r * (1.f / 6 + r * tail))));
}

/* Turn one row's logs into shares of its weight; return the log of their total. */
INLINE double normalize(float *row, ptrdiff_t n_points, float weight) {
    int32_t lowest = INT32_MAX, bits;
    float top, total = 0;
    /* The logs are below 0, so the largest has the lowest bits. */
    for (ptrdiff_t at = 0; at < n_points; at++) {
        memcpy(&bits, row + at, 4);
        lowest = bits < lowest ? bits : lowest;
    }
    memcpy(&top, &lowest, 4);
    for (ptrdiff_t at = 0; at < n_points; at++) row[at] = share_of(row[at] - top);
    floats sums = *(floats *)row;
    for (ptrdiff_t at = WIDTH; at < n_points; at += WIDTH)
        sums += *(floats *)(row + at);
    for (int j = 0; j < WIDTH; j++) total += ((float *)&sums)[j];
    const float scale = weight / total;
    for (ptrdiff_t at = 0; at < n_points; at++) row[at] *= scale;
    return (double)top + logf(total);
}

/* Write the sum of the terms of a row's levels, at the points of one tile. */
INLINE void gather(const float *terms, const int32_t *level, const int32_t *end,
                   float *out) {
    const floats zero = {0};
    floats sums[TILE / WIDTH];
    FOR_VECTORS sums[j] = zero;
    for (; level < end; level++)
        FOR_VECTORS sums[j] += ((const floats *)(terms + (ptrdiff_t)*level * TILE))[j];
    FOR_VECTORS ((floats *)out)[j] = sums[j];
}

/* Add a row's shares of those points to the counts of its levels. */
INLINE void scatter(float *counts, const int32_t *level, const int32_t *end,
                    const float *in) {
    floats shares[TILE / WIDTH];
    FOR_VECTORS shares[j] = ((const floats *)in)[j];
    for (; level < end; level++) {
        floats *own = (floats *)(counts + (ptrdiff_t)*level * TILE);
        FOR_VECTORS own[j] += shares[j];
    }
}

INLINE double e_step(const Job job) {
    const ptrdiff_t n_points = job.n_tiles * TILE, tile_size = job.n_levels * TILE;
    double log_likelihood = 0;
    for (ptrdiff_t first = 0; first < job.n_rows; first += BLOCK) {
        const ptrdiff_t size = job.n_rows - first < BLOCK ? job.n_rows - first : BLOCK;
        const int32_t *starts = job.starts + first;
        for (ptrdiff_t t = 0; t < job.n_tiles; t++)
            for (ptrdiff_t i = 0; i < size; i++)
                gather(job.terms + t * tile_size, job.levels + starts[i],
                       job.levels + starts[i + 1], job.work + i * n_points + t * TILE);
        for (ptrdiff_t i = 0; i < size; i++) {
            const double weight = job.weights[first + i];
            float *row = job.work + i * n_points;
            log_likelihood += weight * normalize(row, n_points, (float)weight);
        }
        for (ptrdiff_t t = 0; job.counts && t < job.n_tiles; t++)
            for (ptrdiff_t i = 0; i < size; i++)
                scatter(job.counts + t * tile_size, job.levels + starts[i],
                        job.levels + starts[i + 1], job.work + i * n_points + t * TILE);
    }
    return log_likelihood;
}

#ifdef HAVE_AVX
/* Without fused multiply-adds, both versions round alike. */
__attribute__((target("avx2"))) static double e_step_avx2(const Job job) {
    return e_step(job);
}
#endif

static double fastest_e_step(const Job job) {
#ifdef HAVE_AVX
    if (__builtin_cpu_supports("avx2")) return e_step_avx2(job);
#endif
    return e_step(job);
}
