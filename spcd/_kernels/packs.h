/* A pack of PACK doubles, as many as the compiler's flags allow. +, − and * act lane by lane.
 *
 * MSVC has no such operators in C, so there a pack is one double. A module that does without them,
 * and calls pack_add and the like, is compiled with SPCD_PACKS_BY_NAME. It gets an even number of
 * lanes from every compiler. SPCD_SCALAR_PACKS makes any compiler take MSVC's way.
 *
 * `count` is a constant: the lanes from there on are zero, and their memory is not touched. */
#ifndef SPCD_PACKS_H
#define SPCD_PACKS_H

#include <stdint.h>
#include <string.h>

#if defined(__GNUC__) && !defined(SPCD_SCALAR_PACKS)
#define PACK_VECTORS
#endif

#if !defined(PACK_VECTORS) && !defined(SPCD_PACKS_BY_NAME)
#define PACK 1
#define PACK_OF(f) f(0)
#elif defined(__AVX512F__)
#define PACK 8
#define PACK_OF(f) {f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)}
#define PACK_INTRINSIC(name) _mm512_##name##_pd
#elif defined(__AVX2__)
#define PACK 4
#define PACK_OF(f) {f(0), f(1), f(2), f(3)}
#define PACK_INTRINSIC(name) _mm256_##name##_pd
#else
#define PACK 2
#define PACK_OF(f) {f(0), f(1)}
#endif

#if PACK > 2
#include <immintrin.h>
#endif

#ifdef PACK_VECTORS
typedef double pack __attribute__((vector_size(8 * PACK)));
#elif PACK == 8
typedef __m512d pack;
#elif PACK == 4
typedef __m256d pack;
#elif PACK == 2
typedef struct { double first, second; } pack;
#else
typedef double pack;
#endif

#ifdef PACK_VECTORS
#define PACK_INLINE static inline __attribute__((always_inline))
#define pack_lane(a, i) (a)[i]
#define pack_prefetch(p, ahead) __builtin_prefetch((const char *)((size_t)(p) + (ahead)))
#else
#define PACK_INLINE static inline
PACK_INLINE double pack_lane(pack a, int i)
{
    double lanes[PACK];
    memcpy(lanes, &a, sizeof(a));
    return lanes[i];
}
#if PACK > 2
#define pack_prefetch(p, ahead) _mm_prefetch((const char *)((size_t)(p) + (ahead)), _MM_HINT_T0)
#else
#define pack_prefetch(p, ahead) ((void)0)
#endif
#endif

/* A loop of constant length, whose arrays are to stay in registers. */
#ifdef __GNUC__
#define UNROLLED(i, n) _Pragma("GCC unroll 8") for (int i = 0; i < (n); i++)
#else
#define UNROLLED(i, n) for (int i = 0; i < (n); i++)
#endif

/* Memory */

PACK_INLINE pack pack_fill(double x)
{
#define LANE(i) x
    pack a = PACK_OF(LANE);
#undef LANE
    return a;
}

PACK_INLINE pack pack_load(const double *p, int count)
{
#define LANE(i) i < count ? p[i] : 0
    pack a = PACK_OF(LANE);
#undef LANE
    if (count == PACK) memcpy(&a, p, sizeof(a));
#if PACK == 4
    if (count == 2) a = _mm256_zextpd128_pd256(_mm_loadu_pd(p));
    if (count == 3) a = _mm256_maskload_pd(p, _mm256_set_epi64x(0, -1, -1, -1));
#endif
    return a;
}

PACK_INLINE pack pack_widen(const float *p)
{
#if PACK == 8
    return _mm512_cvtps_pd(_mm256_loadu_ps(p));
#elif PACK == 4
    return _mm256_cvtps_pd(_mm_loadu_ps(p));
#else
#define LANE(i) p[i]
    pack a = PACK_OF(LANE);
#undef LANE
    return a;
#endif
}

PACK_INLINE void pack_store(double *p, int count, pack a)
{
    if (count == PACK) memcpy(p, &a, sizeof(a));
    else for (int i = 0; i < count; i++) p[i] = pack_lane(a, i);
}

/* Hardware gathers are left out: several widespread processors run them slower than this. */
PACK_INLINE pack pack_gather(const double *v, const int32_t *places, int count)
{
#define LANE(i) i < count ? v[places[i]] : 0
    pack a = PACK_OF(LANE);
#undef LANE
    return a;
}

PACK_INLINE void pack_scatter(double *v, const int32_t *places, int count, pack a)
{
    for (int i = 0; i < count; i++) v[places[i]] = pack_lane(a, i);
}

/* Arithmetic by name */

#if PACK > 2
#define pack_add PACK_INTRINSIC(add)
#define pack_sub PACK_INTRINSIC(sub)
#define pack_mul PACK_INTRINSIC(mul)
#define pack_div PACK_INTRINSIC(div)
#define pack_add_product(c, a, b) PACK_INTRINSIC(fmadd)(a, b, c)
#define pack_sub_product(c, a, b) PACK_INTRINSIC(fnmadd)(a, b, c)
#else
#if defined(PACK_VECTORS) || PACK == 1
#define PACK_APPLY(a, op, b) (a op b)
#else
#define PACK_APPLY(a, op, b) (pack){a.first op b.first, a.second op b.second}
#endif
PACK_INLINE pack pack_add(pack a, pack b) { return PACK_APPLY(a, +, b); }
PACK_INLINE pack pack_sub(pack a, pack b) { return PACK_APPLY(a, -, b); }
PACK_INLINE pack pack_mul(pack a, pack b) { return PACK_APPLY(a, *, b); }
PACK_INLINE pack pack_div(pack a, pack b) { return PACK_APPLY(a, /, b); }
#define pack_add_product(c, a, b) pack_add(c, pack_mul(a, b))
#define pack_sub_product(c, a, b) pack_sub(c, pack_mul(a, b))
#endif

/* Across lanes */

/* Lane i < count of the result is the sum of the lanes i, i + count, i + 2·count and so on. */
PACK_INLINE pack pack_fold(pack a, int count)
{
#if PACK == 8
    if (count <= 4) a = pack_add(_mm512_zextpd256_pd512(_mm512_castpd512_pd256(a)),
                                 _mm512_zextpd256_pd512(_mm512_extractf64x4_pd(a, 1)));
#endif
#if PACK > 2
    if (count <= 2) {
        pack low = {pack_lane(a, 0), pack_lane(a, 1)}, high = {pack_lane(a, 2), pack_lane(a, 3)};
        a = pack_add(low, high);
    }
#endif
#if PACK > 1
    if (count == 1) a = (pack){pack_lane(a, 0) + pack_lane(a, 1)};
#endif
    return a;
}

/* Lane i of the result is the sum of the lanes of a[i]. */
PACK_INLINE pack pack_sums(const pack a[PACK])
{
#if PACK == 8
    pack twos[4], fours[2];
    UNROLLED(i, 4) twos[i] = pack_add(_mm512_unpacklo_pd(a[2 * i], a[2 * i + 1]),
                                      _mm512_unpackhi_pd(a[2 * i], a[2 * i + 1]));
#define HALVES(a, b) pack_add(_mm512_shuffle_f64x2(a, b, 0x88), _mm512_shuffle_f64x2(a, b, 0xDD))
    UNROLLED(i, 2) fours[i] = HALVES(twos[2 * i], twos[2 * i + 1]);
    return HALVES(fours[0], fours[1]);
#undef HALVES
#elif PACK == 4
    pack low = _mm256_hadd_pd(a[0], a[1]), high = _mm256_hadd_pd(a[2], a[3]);
    return pack_add(_mm256_permute2f128_pd(low, high, 0x21), _mm256_blend_pd(low, high, 0xC));
#else
#define LANE(i) pack_lane(pack_fold(a[i], 1), 0)
    pack sums = PACK_OF(LANE);
#undef LANE
    return sums;
#endif
}

#if PACK == 8
#define pack_swap_pairs(a) _mm512_permute_pd(a, 0x55)
#define pack_any_above(a, b) _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ)
#define pack_if_above(a, b, yes, no) _mm512_mask_blend_pd(pack_any_above(a, b), no, yes)
#define pack_greatest _mm512_reduce_max_pd
#elif PACK == 4
#define pack_swap_pairs(a) _mm256_permute_pd(a, 0x5)
#define pack_any_above(a, b) _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_GT_OQ))
#define pack_if_above(a, b, yes, no) _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_GT_OQ))
PACK_INLINE double pack_greatest(pack a)
{
    __m128d half = _mm_max_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_max_sd(half, _mm_unpackhi_pd(half, half)));
}
#elif PACK == 2
PACK_INLINE pack pack_swap_pairs(pack a) { return (pack){pack_lane(a, 1), pack_lane(a, 0)}; }
PACK_INLINE int pack_any_above(pack a, pack b)
{
    return pack_lane(a, 0) > pack_lane(b, 0) || pack_lane(a, 1) > pack_lane(b, 1);
}
PACK_INLINE pack pack_if_above(pack a, pack b, pack yes, pack no)
{
#define LANE(i) pack_lane(a, i) > pack_lane(b, i) ? pack_lane(yes, i) : pack_lane(no, i)
    return (pack)PACK_OF(LANE);
#undef LANE
}
PACK_INLINE double pack_greatest(pack a)
{
    return pack_lane(a, 0) > pack_lane(a, 1) ? pack_lane(a, 0) : pack_lane(a, 1);
}
#endif

#endif
