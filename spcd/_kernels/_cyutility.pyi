# Cython generates this module. Only other compiled modules use it.
