/* A pack of PACK doubles, on which +, − and * act lane by lane. MSVC has no such type in C, so
 * there a pack is one double. `count` is a constant: the lanes from there on are zero, and their
 * memory is not touched. */
#include <stdint.h>
#include <string.h>

#if !defined(__GNUC__) || defined(SPCD_SCALAR_PACKS)
#define PACK 1
#define PACK_OF(f) f(0)
#elif defined(__AVX2__)
#include <immintrin.h>
#define PACK 4
#define PACK_OF(f) {f(0), f(1), f(2), f(3)}
#else
#define PACK 2
#define PACK_OF(f) {f(0), f(1)}
#endif

#if PACK > 1
typedef double pack __attribute__((vector_size(8 * PACK)));
#define PACK_INLINE static inline __attribute__((always_inline))
#define pack_lane(a, i) (a)[i]
#define pack_prefetch(p, ahead) __builtin_prefetch((const char *)((size_t)(p) + (ahead)))
#else
typedef double pack;
#define PACK_INLINE static inline
#define pack_lane(a, i) (a)
#define pack_prefetch(p, ahead) ((void)0)
#endif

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

/* Lane i < count of the result is the sum of the lanes i, i + count, i + 2·count and so on. */
PACK_INLINE pack pack_fold(pack a, int count)
{
#if PACK == 4
    if (count <= 2) a = (pack){a[0], a[1], 0, 0} + (pack){a[2], a[3], 0, 0};
#endif
#if PACK > 1
    if (count == 1) a = (pack){a[0] + a[1]};
#endif
    return a;
}
