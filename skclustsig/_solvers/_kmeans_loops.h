/* The inner loops of k-means, once for each instruction set, and the choice among them.
 *
 * Points are stored twice, as float32. `rows` is row-major. `blocks` holds BLOCK points
 * at a time, feature by feature, so that one vector covers one feature of several
 * points. The last block is padded; padding has weight 0, and its labels mean nothing.
 */
#include <float.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define BLOCK 64

typedef struct {
    const float *blocks;
    const float *rows;
    const float *weights;
    ptrdiff_t n, p, n_blocks;
} Points;

typedef struct {
    /* Give each point its nearest centre, the first on ties, and its squared distance.
     * Move the points whose label changed between `sums` and between `counts`; a label
     * of -1 is "in no cluster yet". Add their number to `n_moved`; return the inertia. */
    double (*assign)(const Points *, const float *centers, int k, int32_t *labels,
                     float *distances, double *sums, ptrdiff_t *counts,
                     ptrdiff_t *n_moved);
    /* Write min(distances, squared distance to `center`) to `out`, and its sum in each
     * block to `block_sums`. Return the total. */
    double (*try_center)(const Points *, const float *center, const float *distances,
                         float *out, double *block_sums);
} Loops;

#define JOIN_(a, b) a##_##b
#define JOIN(a, b) JOIN_(a, b)

/* Plain C, for compilers without vector types. */
#define ISA scalar
#define WIDTH 1
#define TARGET
#include "_kmeans_loops_template.h"

#if defined(__GNUC__)
/* 128-bit vectors: SSE2 on x86-64, NEON on ARM. */
#define ISA baseline
#define WIDTH 4
#define TARGET
#include "_kmeans_loops_template.h"
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#define HAVE_AVX
#include <immintrin.h>

#define ISA avx2
#define WIDTH 8
#define TARGET __attribute__((target("avx2,fma")))
#define DIFFERING_LANES(a, b) _mm256_movemask_ps((__m256)((a) != (b)))
#include "_kmeans_loops_template.h"

#define ISA avx512
#define WIDTH 16
#define TARGET __attribute__((target("avx512f,avx512dq,fma")))
#define DIFFERING_LANES(a, b) _mm512_cmpneq_epi32_mask((__m512i)(a), (__m512i)(b))
#include "_kmeans_loops_template.h"
#endif

/* Return the loops of that name, or NULL if this build or this processor lacks them. */
static const Loops *find_loops(const char *name) {
#ifdef HAVE_AVX
    if (!strcmp(name, "avx512") && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512dq"))
        return &loops_avx512;
    if (!strcmp(name, "avx2") && __builtin_cpu_supports("avx2") &&
        __builtin_cpu_supports("fma"))
        return &loops_avx2;
#endif
#if defined(__GNUC__)
    if (!strcmp(name, "baseline")) return &loops_baseline;
#endif
    return strcmp(name, "scalar") ? NULL : &loops_scalar;
}
