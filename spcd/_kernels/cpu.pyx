"""What the processor can run."""

from libc.stdlib cimport getenv


cdef extern from "cpu.h":
    int spcd_simd_level()


def simd_level():
    """Return 0 for the portable baseline, 1 for AVX2 and 2 for AVX-512."""
    return spcd_simd_level()


def simd_setting():
    """The value of ``SPCD_SIMD``, or "". `os.environ` takes ten times as long to miss it."""
    cdef const char* value = getenv("SPCD_SIMD")
    return "" if value == NULL else value.decode("utf-8", "replace")
