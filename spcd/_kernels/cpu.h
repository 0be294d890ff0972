/* The widest instruction set that both the processor and the operating system support:
 * 0 for the portable baseline, 1 for AVX2 with FMA, 2 for AVX-512 (F, DQ, VL and BW). */
#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
static int spcd_simd_level(void)
{
    const unsigned fma_osxsave = 1u << 12 | 1u << 27;
    const unsigned avx512 = 1u << 16 | 1u << 17 | 1u << 30 | 1u << 31;
    int basic[4], extended[4];
    __cpuid(basic, 0);
    if (basic[0] < 7) return 0;
    __cpuid(basic, 1);
    __cpuidex(extended, 7, 0);
    if (((unsigned)basic[2] & fma_osxsave) != fma_osxsave) return 0;
    if ((_xgetbv(0) & 0x06) != 0x06 || !(extended[1] & 1 << 5)) return 0;
    return (_xgetbv(0) & 0xe0) == 0xe0 && ((unsigned)extended[1] & avx512) == avx512 ? 2 : 1;
}
#elif defined(__x86_64__)
static int spcd_simd_level(void)
{
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")
        && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw") ? 2 : 1;
}
#else
static int spcd_simd_level(void) { return 0; }
#endif
