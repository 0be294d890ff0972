from .team cimport Team


cdef class Product:
    cdef int apply(self, Team team, const void* x, void* y) except -1 nogil
