/* Every `cdef inline` function of the including module is really inlined, so that a tile's height
 * and a pass's step reach it as constants. */
#undef CYTHON_INLINE
#if defined(_MSC_VER) && !defined(__clang__)
#define CYTHON_INLINE __forceinline
#else
#define CYTHON_INLINE inline __attribute__((always_inline))
#endif
