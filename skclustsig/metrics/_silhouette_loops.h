/* The inner loop of the Euclidean silhouette, in plain C that compilers vectorize.
 *
 * Each of the TILE lanes adds up its own row in a fixed order, so the width of the
 * vectors does not change the result.
 */
#include <math.h>
#include <stddef.h>

/* Long enough that the loops over it are vectorized, rather than unrolled first. */
#define TILE 32

#if defined(__GNUC__)
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#else
#define ALWAYS_INLINE static inline
#endif

/* Set total[t] to the sum of the distances from row t of `tile`, stored feature by
 * feature, to the n row-major `points`. */
ALWAYS_INLINE void sum_distances_(const double *tile, const double *points, ptrdiff_t n,
                                  ptrdiff_t p, double *total) {
    double sum[TILE] = {0};
    for (ptrdiff_t i = 0; i < n; i++) {
        double square[TILE];
        for (int t = 0; t < TILE; t++) {
            const double gap = tile[t] - points[i * p];
            square[t] = gap * gap;
        }
        for (ptrdiff_t j = 1; j < p; j++)
            for (int t = 0; t < TILE; t++) {
                const double gap = tile[j * TILE + t] - points[i * p + j];
                square[t] += gap * gap;
            }
        for (int t = 0; t < TILE; t++) sum[t] += sqrt(square[t]);
    }
    for (int t = 0; t < TILE; t++) total[t] = sum[t];
}

#if defined(__GNUC__) && defined(__x86_64__)
#define HAVE_AVX
__attribute__((target("avx2"))) static void
sum_distances_avx2(const double *tile, const double *points, ptrdiff_t n, ptrdiff_t p,
                   double *total) {
    sum_distances_(tile, points, n, p, total);
}
#endif

static void sum_distances(const double *tile, const double *points, ptrdiff_t n,
                          ptrdiff_t p, double *total) {
#ifdef HAVE_AVX
    if (__builtin_cpu_supports("avx2")) {
        sum_distances_avx2(tile, points, n, p, total);
        return;
    }
#endif
    sum_distances_(tile, points, n, p, total);
}
