/* Loops over contiguous numbers. Each is written once, and compiled both plain and for AVX2. */
#ifndef PDCD_DENSE_H
#define PDCD_DENSE_H

#include <string.h>

#include "simd.h"

#ifdef PDCD_AVX2
#define PDCD_BOTH(name, parameters, arguments)                                  \
    __attribute__((always_inline)) static inline void name##_body parameters;   \
    PDCD_AVX2 void name##_avx2 parameters { name##_body arguments; }            \
    static inline void name parameters {                                        \
        if (pdcd_has_avx2()) name##_avx2 arguments; else name##_body arguments; \
    }                                                                           \
    static inline void name##_body parameters
#else
#define PDCD_BOTH(name, parameters, arguments) static inline void name parameters
#endif

#define PDCD_LANES 8

/* *out = a'b. Separate sums are what lets a compiler vectorise without -ffast-math. */
PDCD_BOTH(pdcd_dense_dot, (const double *a, const double *b, ptrdiff_t n, double *out),
          (a, b, n, out)) {
    double sums[4] = {0}, rest = 0;
    ptrdiff_t p = 0;
#if defined(__GNUC__)
    typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
    four low = {0}, high = {0};
    for (; p + PDCD_LANES <= n; p += PDCD_LANES) {
        low += *(const four *)(a + p) * *(const four *)(b + p);
        high += *(const four *)(a + p + 4) * *(const four *)(b + p + 4);
    }
    *(four *)sums = low + high;
#endif
    for (; p < n; p++) rest += a[p] * b[p];
    *out = (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest;
}

/* out += factor a */
PDCD_BOTH(pdcd_dense_add, (const double *a, double factor, double *__restrict out, ptrdiff_t n),
          (a, factor, out, n)) {
    for (ptrdiff_t p = 0; p < n; p++) out[p] += factor * a[p];
}

/* out += the sum over PDCD_LANES rows, `stride` apart, of a row times its own first entry. */
PDCD_BOTH(pdcd_dense_outer,
          (const double *rows, ptrdiff_t stride, double *__restrict out, ptrdiff_t n),
          (rows, stride, out, n)) {
    double first[PDCD_LANES];
    for (int r = 0; r < PDCD_LANES; r++) first[r] = rows[r * stride];
    for (ptrdiff_t p = 0; p < n; p++) {
        double sum = out[p];
        for (int r = 0; r < PDCD_LANES; r++) sum += first[r] * rows[r * stride + p];
        out[p] = sum;
    }
}

/* v = exp(v) for |v| <= 700, to two units in the last place: 2^k times a Taylor polynomial. */
PDCD_BOTH(pdcd_dense_exp, (double *v, ptrdiff_t n), (v, n)) {
    const double shift = 0x1.8p52; /* adding it rounds to an integer, left in the low bits */
    for (ptrdiff_t p = 0; p < n; p++) {
        double rounded = v[p] * 1.4426950408889634 + shift, k = rounded - shift, power;
        double r = v[p] - k * 6.93147180369123816490e-01 - k * 1.90821492927058770002e-10, sum = 1;
        uint64_t bits;
#pragma GCC unroll 13
        for (int term = 13; term > 0; term--) sum = 1 + sum * (r * (1.0 / term));
        memcpy(&bits, &rounded, sizeof bits);
        bits = (bits + 1023) << 52;
        memcpy(&power, &bits, sizeof bits);
        v[p] = sum * power;
    }
}

#endif
