/* A short vector of doubles: as wide as the compiler's flags allow, and an even number long. */
#ifndef SPCD_LANES_H
#define SPCD_LANES_H

#if defined(__AVX512F__) || defined(__AVX2__)
#include <immintrin.h>
#define lanes_prefetch(p, ahead) _mm_prefetch((const char *)((size_t)(p) + (ahead)), _MM_HINT_T0)
#elif defined(__GNUC__)
#define lanes_prefetch(p, ahead) __builtin_prefetch((const char *)((size_t)(p) + (ahead)))
#else
#define lanes_prefetch(p, ahead) ((void)0)
#endif

#if defined(__AVX512F__)

#define LANES 8
typedef __m512d lanes;
#define lanes_fill _mm512_set1_pd
#define lanes_load _mm512_loadu_pd
#define lanes_widen(p) _mm512_cvtps_pd(_mm256_loadu_ps(p))
#define lanes_store _mm512_storeu_pd
#define lanes_add _mm512_add_pd
#define lanes_sub _mm512_sub_pd
#define lanes_mul _mm512_mul_pd
#define lanes_div _mm512_div_pd
#define lanes_add_product(c, a, b) _mm512_fmadd_pd(a, b, c)
#define lanes_sub_product(c, a, b) _mm512_fnmadd_pd(a, b, c)
#define lanes_swap_pairs(a) _mm512_permute_pd(a, 0x55)
#define lanes_if_above(a, b, yes, no) \
    _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_GT_OQ), no, yes)
#define lanes_any_above(a, b) _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ)
#define lanes_greatest _mm512_reduce_max_pd

#elif defined(__AVX2__)

#define LANES 4
typedef __m256d lanes;
#define lanes_fill _mm256_set1_pd
#define lanes_load _mm256_loadu_pd
#define lanes_widen(p) _mm256_cvtps_pd(_mm_loadu_ps(p))
#define lanes_store _mm256_storeu_pd
#define lanes_add _mm256_add_pd
#define lanes_sub _mm256_sub_pd
#define lanes_mul _mm256_mul_pd
#define lanes_div _mm256_div_pd
#define lanes_add_product(c, a, b) _mm256_fmadd_pd(a, b, c)
#define lanes_sub_product(c, a, b) _mm256_fnmadd_pd(a, b, c)
#define lanes_swap_pairs(a) _mm256_permute_pd(a, 0x5)
#define lanes_if_above(a, b, yes, no) _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_GT_OQ))
#define lanes_any_above(a, b) _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_GT_OQ))
static inline double lanes_greatest(lanes a)
{
    __m128d half = _mm_max_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_max_sd(half, _mm_unpackhi_pd(half, half)));
}

#else

#define LANES 2
typedef struct { double x, y; } lanes;
static inline lanes lanes_pair(double x, double y) { lanes a = {x, y}; return a; }
static inline lanes lanes_fill(double x) { return lanes_pair(x, x); }
static inline lanes lanes_load(const double *p) { return lanes_pair(p[0], p[1]); }
static inline lanes lanes_widen(const float *p) { return lanes_pair(p[0], p[1]); }
static inline void lanes_store(double *p, lanes a) { p[0] = a.x; p[1] = a.y; }
static inline lanes lanes_add(lanes a, lanes b) { return lanes_pair(a.x + b.x, a.y + b.y); }
static inline lanes lanes_sub(lanes a, lanes b) { return lanes_pair(a.x - b.x, a.y - b.y); }
static inline lanes lanes_mul(lanes a, lanes b) { return lanes_pair(a.x * b.x, a.y * b.y); }
static inline lanes lanes_div(lanes a, lanes b) { return lanes_pair(a.x / b.x, a.y / b.y); }
static inline lanes lanes_swap_pairs(lanes a) { return lanes_pair(a.y, a.x); }
static inline lanes lanes_if_above(lanes a, lanes b, lanes yes, lanes no)
{
    return lanes_pair(a.x > b.x ? yes.x : no.x, a.y > b.y ? yes.y : no.y);
}
static inline int lanes_any_above(lanes a, lanes b) { return a.x > b.x || a.y > b.y; }
static inline double lanes_greatest(lanes a) { return a.x > a.y ? a.x : a.y; }
#define lanes_add_product(c, a, b) lanes_add(c, lanes_mul(a, b))
#define lanes_sub_product(c, a, b) lanes_sub(c, lanes_mul(a, b))

#endif
#endif
