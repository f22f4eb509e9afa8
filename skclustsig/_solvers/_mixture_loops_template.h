/* One set of `Loops`, for the ISA, WIDTH and TARGET that _mixture_loops.h defines.
 *
 * Rows are taken about each component's own mean before any product. Sums of raw
 * squares would cancel when a component is tight for its distance from the origin.
 */
#define doubles JOIN(doubles, ISA)
#define longs JOIN(longs, ISA)

#if WIDTH == 1
typedef double doubles;
#define LANE(v, i) (v)
#define PICK(mask, a, b) ((mask) ? (a) : (b))
#else
typedef double doubles __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef uint64_t longs __attribute__((vector_size(8 * WIDTH)));
#define LANE(v, i) (v)[i]
#define PICK(mask, a, b) \
    ((doubles)(((longs)(mask) & (longs)(a)) | (~(longs)(mask) & (longs)(b))))
#endif

/* Eight independent sums hide the latency of a multiply-add. */
#define TILE 8
#define FOR_TILE for (int t = 0; t < TILE; t++)
#define FOR_EACH_TILE for (ptrdiff_t at = 0; at < rows->n; at += TILE * WIDTH)
/* Vector t of feature j is at [j * STRIDE + t]. */
#define TILE_OF_X ((const doubles *)(rows->blocks + at / BLOCK * BLOCK * p + at % BLOCK))
#define STRIDE (BLOCK / WIDTH)
#define DOT(a, b)                                                         \
    (((a)[0] * (b)[0] + (a)[1] * (b)[1] + (a)[2] * (b)[2] + (a)[3] * (b)[3]) + \
     ((a)[4] * (b)[4] + (a)[5] * (b)[5] + (a)[6] * (b)[6] + (a)[7] * (b)[7]))

TARGET static inline double JOIN(add_lanes, ISA)(doubles v) {
    double total = 0;
    for (int lane = 0; lane < WIDTH; lane++) total += LANE(v, lane);
    return total;
}

/* exp(x) for x <= 0, to 1e-14. It is 0 below -300, as subnormal products are slow. */
TARGET static inline doubles JOIN(exp, ISA)(doubles x) {
    const doubles zero = {0};
#if WIDTH == 1
    return x < -300 ? zero : exp(x);
#else
    /* x = m log 2 + r. Adding 1.5 * 2^52 rounds to the integer m, in the lowest bits. */
    const doubles shifted = x * 1.4426950408889634 + 0x1.8p52, m = shifted - 0x1.8p52;
    const doubles r = x - m * 0.6931471803691238 - m * 1.9082149292705877e-10;
    const doubles r2 = r * r, r4 = r2 * r2;
    const doubles low = 1 + r + r2 * (1. / 2 + r * (1. / 6));
    const doubles middle = 1. / 24 + r * (1. / 120) + r2 * (1. / 720 + r * (1. / 5040));
    const doubles high =
        1. / 40320 + r * (1. / 362880) + r2 * (1. / 3628800 + r * (1. / 39916800));
    const doubles power_of_two = (doubles)(((longs)shifted + 1023) << 52);
    return PICK(x < -300, zero, (low + r4 * (middle + r4 * high)) * power_of_two);
#endif
}

TARGET static double JOIN(expect, ISA)(const Rows *rows, int k, int n_all,
                                       const double *constants, const double *means,
                                       const double *whiteners, double *shares) {
    const ptrdiff_t p = rows->p;
    const doubles zero = {0};
    doubles *gaps = (doubles *)rows->scratch, *joint = gaps + p * TILE;
    double log_likelihood = 0;
    FOR_EACH_TILE {
        const doubles *x = TILE_OF_X;
        doubles largest[TILE], total[TILE], is_row[TILE];
        FOR_TILE largest[t] = zero - INFINITY, total[t] = zero, is_row[t] = zero + 1;
        for (int c = 0; c < n_all; c++) {
            const double *mean = means + (c < k ? c * p : 0);
            doubles squares[TILE];
            FOR_TILE squares[t] = zero;
            if (c < k && rows->is_diagonal) {
                for (ptrdiff_t j = 0; j < p; j++) FOR_TILE {
                    const doubles z = (x[j * STRIDE + t] - mean[j]) * whiteners[c * p + j];
                    squares[t] += z * z;
                }
            } else if (c < k) {
                for (ptrdiff_t i = 0; i < p; i++) {
                    const double *w = whiteners + (c * p + i) * p, center = mean[i];
                    doubles z[TILE];
                    FOR_TILE z[t] = x[i * STRIDE + t] - center;
                    FOR_TILE gaps[i * TILE + t] = z[t];
                    FOR_TILE z[t] *= w[i];
                    for (ptrdiff_t j = 0; j < i; j++) FOR_TILE z[t] += w[j] * gaps[j * TILE + t];
                    FOR_TILE squares[t] += z[t] * z[t];
                }
            }
            FOR_TILE {
                const doubles value = joint[c * TILE + t] = constants[c] - 0.5 * squares[t];
                largest[t] = PICK(value > largest[t], value, largest[t]);
            }
        }
        for (int c = 0; c < n_all; c++) FOR_TILE {
            total[t] += joint[c * TILE + t] = JOIN(exp, ISA)(joint[c * TILE + t] - largest[t]);
        }
        for (ptrdiff_t i = rows->n - at; i < TILE * WIDTH; i++) ((double *)is_row)[i] = 0;

        /* Each total is between 1 and n_all, so one logarithm serves a product of many. */
        doubles product = zero + 1, sum = zero;
        FOR_TILE {
            product *= total[t] * is_row[t] + (1 - is_row[t]);
            sum += largest[t] * is_row[t];
            total[t] = is_row[t] / total[t];
        }
        double all_lanes = 1;
        for (int lane = 0; lane < WIDTH; lane++) all_lanes *= LANE(product, lane);
        log_likelihood += JOIN(add_lanes, ISA)(sum) + log(all_lanes);
        for (int c = 0; c < n_all; c++) {
            doubles *out = (doubles *)(shares + c * rows->n_padded + at);
            FOR_TILE out[t] = joint[c * TILE + t] * total[t];
        }
    }
    return log_likelihood;
}

TARGET static void JOIN(moments, ISA)(const Rows *rows, const double *shares, double count,
                                      double *mean, double *covariance) {
    const ptrdiff_t p = rows->p, size = rows->is_diagonal ? p : p * (p + 1) / 2;
    doubles *gaps = (doubles *)rows->scratch, *sums = gaps + p * TILE;

    memset(sums, 0, p * sizeof(doubles));
    FOR_EACH_TILE {
        const doubles *x = TILE_OF_X;
        doubles share[TILE];
        FOR_TILE share[t] = ((const doubles *)(shares + at))[t];
        for (ptrdiff_t j = 0; j < p; j++) sums[j] += DOT(share, x + j * STRIDE);
    }
    for (ptrdiff_t j = 0; j < p; j++) mean[j] = JOIN(add_lanes, ISA)(sums[j]) / count;

    memset(sums, 0, size * sizeof(doubles));
    FOR_EACH_TILE {
        const doubles *x = TILE_OF_X, *share = (const doubles *)(shares + at);
        doubles *sum = sums;
        for (ptrdiff_t i = 0; i < p; i++) {
            const double center = mean[i];
            doubles weighted[TILE];
            FOR_TILE {
                const doubles gap = gaps[i * TILE + t] = x[i * STRIDE + t] - center;
                weighted[t] = share[t] * gap;
            }
            for (ptrdiff_t j = rows->is_diagonal ? i : 0; j <= i; j++)
                *sum++ += DOT(weighted, gaps + j * TILE);
        }
    }
    for (ptrdiff_t i = 0; i < p; i++)
        for (ptrdiff_t j = rows->is_diagonal ? i : 0; j <= i; j++)
            covariance[rows->is_diagonal ? i : i * p + j] = JOIN(add_lanes, ISA)(*sums++) / count;
}

static const Loops JOIN(loops, ISA) = {JOIN(expect, ISA), JOIN(moments, ISA)};

#undef doubles
#undef longs
#undef LANE
#undef PICK
#undef TILE
#undef FOR_TILE
#undef FOR_EACH_TILE
#undef TILE_OF_X
#undef STRIDE
#undef DOT
#undef ISA
#undef WIDTH
#undef TARGET
