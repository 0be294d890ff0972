# SIMD for all kernels. packs.h says which compilers have the operators, and what `count` means.

from libc.stdint cimport int32_t


cdef extern from "packs.h" nogil:
    ctypedef double pack
    enum: PACK

    pack pack_fill(double x)
    pack pack_load(const double* p, int count)
    pack pack_widen(const float* p)
    void pack_store(double* p, int count, pack a)
    pack pack_gather(const double* v, const int32_t* places, int count)
    void pack_scatter(double* v, const int32_t* places, int count, pack a)
    void pack_prefetch(const void* p, Py_ssize_t ahead)

    pack pack_add(pack a, pack b)
    pack pack_sub(pack a, pack b)
    pack pack_mul(pack a, pack b)
    pack pack_div(pack a, pack b)
    pack pack_add_product(pack c, pack a, pack b)
    pack pack_sub_product(pack c, pack a, pack b)

    double pack_lane(pack a, int i)
    pack pack_fold(pack a, int count)

    # These four need SPCD_PACKS_BY_NAME.
    pack pack_swap_pairs(pack a)
    bint pack_any_above(pack a, pack b)
    pack pack_if_above(pack a, pack b, pack yes, pack no)
    double pack_greatest(pack a)
