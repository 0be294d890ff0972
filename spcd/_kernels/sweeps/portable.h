/* What the sweeps need from the compiler and the system, spelled for each. */
#include <stdint.h>

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
#define spcd_yield() SwitchToThread()
#else
#include <sched.h>
#define spcd_yield() sched_yield()
#endif

/* Every `cdef inline` function of the including module is really inlined, so that a tile's height
 * and a pass's step reach it as constants. */
#undef CYTHON_INLINE
#if defined(_MSC_VER) && !defined(__clang__)
#define CYTHON_INLINE __forceinline
#define spcd_publish(place, value) WriteRelease64(place, value)
#define spcd_observe(place) ReadAcquire64(place)
#else
#define CYTHON_INLINE inline __attribute__((always_inline))
#define spcd_publish(place, value) __atomic_store_n(place, value, __ATOMIC_RELEASE)
#define spcd_observe(place) __atomic_load_n(place, __ATOMIC_ACQUIRE)
#endif
