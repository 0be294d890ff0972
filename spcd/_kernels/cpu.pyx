"""What the processor can run."""

cdef extern from "cpu.h":
    int spcd_simd_level()


def simd_level():
    """Return 0 for the portable baseline, 1 for AVX2 and 2 for AVX-512."""
    return spcd_simd_level()
