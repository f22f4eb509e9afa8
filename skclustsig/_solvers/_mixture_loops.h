/* The two passes of EM over the rows, once for each instruction set.
 *
 * `blocks` holds BLOCK rows at a time, feature by feature, so that one vector covers one
 * feature of several rows. The last block is padded with copies of a row. `shares` has
 * `n_padded` entries for each component, and those of the padding are always 0.
 */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define BLOCK 32
#define MAX_WIDTH 4

typedef struct {
    const double *blocks;
    ptrdiff_t n, n_padded, p;
    /* Whether a covariance is its p variances, not a p x p matrix. */
    int is_diagonal;
    /* Room for BLOCK * (p + n_all) + MAX_WIDTH * (size of a covariance) numbers. */
    double *scratch;
} Rows;

typedef struct {
    /* Write each row's probability for each of `n_all` components to `shares`, and
     * return the log-likelihood. Component c has the log-density `constants[c]` at its
     * mean; those from k on have it everywhere. A whitener is the inverse of the lower
     * Cholesky factor of a covariance. */
    double (*expect)(const Rows *, int k, int n_all, const double *constants,
                     const double *means, const double *whiteners, double *shares);
    /* Write the mean and the lower triangle of the covariance that one component's
     * shares give, dividing by `count`. */
    void (*moments)(const Rows *, const double *shares, double count, double *mean,
                    double *covariance);
} Loops;

#define JOIN_(a, b) a##_##b
#define JOIN(a, b) JOIN_(a, b)

/* Plain C, for compilers without vector types. */
#define ISA scalar
#define WIDTH 1
#define TARGET
#include "_mixture_loops_template.h"

#if defined(__GNUC__)
/* 128-bit vectors: SSE2 on x86-64, NEON on ARM. */
#define ISA baseline
#define WIDTH 2
#define TARGET
#include "_mixture_loops_template.h"
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#define HAVE_AVX
#define ISA avx2
#define WIDTH 4
#define TARGET __attribute__((target("avx2,fma")))
#include "_mixture_loops_template.h"
#endif

/* Return the loops of that name, or NULL if this build or this processor lacks them. */
static const Loops *find_loops(const char *name) {
#ifdef HAVE_AVX
    if (!strcmp(name, "avx2") && __builtin_cpu_supports("avx2") &&
        __builtin_cpu_supports("fma"))
        return &loops_avx2;
#endif
#if defined(__GNUC__)
    if (!strcmp(name, "baseline")) return &loops_baseline;
#endif
    return strcmp(name, "scalar") ? NULL : &loops_scalar;
}
