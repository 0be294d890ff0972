# Cython generates this module. Only other compiled modules use it.

__pyx_capi__: dict[str, object]
__test__: dict[str, str]
