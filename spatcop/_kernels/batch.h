/* What Cython cannot say: per-CPU copies of a loop, aligned rows and short vectors. */
#ifndef SPATCOP_BATCH_H
#define SPATCOP_BATCH_H

#include <stdint.h>
#include <string.h>

/* A helper left out of line would run its portable code on every path. */
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline))

enum { BATCH = 256, ROWS = 10, TERMS = 12 };

/* The padding keeps rows off the same cache sets. */
typedef double Row[BATCH + 8] __attribute__((aligned(64)));
typedef double Quad __attribute__((vector_size(32), aligned(8), may_alias));

typedef struct {
    const double *coefficients; /* (pieces, TERMS, 4) */
    double lowest, highest;
    int bits; /* each octave has 2^bits pieces */
} Table;

/* Inputs and outputs share a struct so that the compiler can see they do not overlap. */
typedef struct {
    Row x[ROWS], y[ROWS];
    double constants[ROWS];
    Table table;
    int size;
} Batch;

#if defined(__x86_64__)
#define ON_AVX2 __attribute__((target("avx2,fma")))
#if defined(__clang__)
#define ON_AVX512 __attribute__((target("avx512f,avx512dq,avx512vl,fma"), min_vector_width(512)))
#else
#define ON_AVX512 __attribute__((target("avx512f,avx512dq,avx512vl,fma,prefer-vector-width=512")))
#endif
static inline int widest_path(void) {
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
    return __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") ? 2 : 1;
}
#else
#define ON_AVX2
#define ON_AVX512
static inline int widest_path(void) { return 0; }
#endif

/* Compiles the inline function `loop` once for each path, as the array `loop_paths`. */
#define PATHS(loop, Argument)                                           \
    static CYTHON_INLINE void loop(Argument *);                         \
    static void loop##_portable(Argument *a) { loop(a); }               \
    ON_AVX2 static void loop##_avx2(Argument *a) { loop(a); }           \
    ON_AVX512 static void loop##_avx512(Argument *a) { loop(a); }       \
    static void (*loop##_paths[])(Argument *) = {loop##_portable, loop##_avx2, loop##_avx512};

static CYTHON_INLINE uint64_t to_bits(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
static CYTHON_INLINE double from_bits(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }

/* The table's four functions at each x, which is held to the table's range. */
static CYTHON_INLINE void look_up(const Table *table, const double *x, int size, Row *out) {
    const Table t = *table;
    const uint64_t first = to_bits(t.lowest) >> (52 - t.bits);
    uint64_t piece[BATCH];
    Row local;
    for (int k = 0; k < size; k++) {
        double held = x[k] > t.lowest ? x[k] : t.lowest;
        uint64_t bits = to_bits(held < t.highest ? held : t.highest);
        piece[k] = (bits >> (52 - t.bits)) - first;
        local[k] = from_bits((bits << (12 + t.bits) >> 12) | to_bits(2.0)) - 3.0;
    }
    for (int k = 0; k < size; k++) {
        const Quad *c = (const Quad *)t.coefficients + piece[k] * TERMS;
        Quad sum = c[TERMS - 1];
        for (int j = TERMS - 2; j >= 0; j--) sum = sum * local[k] + c[j];
        for (int f = 0; f < 4; f++) out[f][k] = sum[f];
    }
}

/* A dot product in sixteen lanes: the same order of additions on every path. */
static CYTHON_INLINE double dot(const double *a, const double *b, int size) {
    Quad lanes[4] = {{0}};
    int k = 0;
    for (; k + 16 <= size; k += 16)
        for (int j = 0; j < 4; j++)
            lanes[j] += ((const Quad *)(a + k))[j] * ((const Quad *)(b + k))[j];
    Quad all = (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
    double sum = (all[0] + all[1]) + (all[2] + all[3]);
    for (; k < size; k++) sum += a[k] * b[k];
    return sum;
}

#endif
