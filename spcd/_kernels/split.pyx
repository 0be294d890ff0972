"""Parts a process's rows into its own columns and the others."""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from .buffers cimport address
from .numbers cimport index


def border_rows(const index[::1] indptr, const index[::1] indices, int64_t begin, int64_t end):
    """Those of checked and sorted rows that have a column outside range(begin, end)."""
    cdef Py_ssize_t i, count = 0
    rows = np.empty(indptr.shape[0] - 1, np.intp)
    cdef Py_ssize_t[::1] found = rows
    with nogil:
        for i in range(found.shape[0]):
            if indptr[i] < indptr[i + 1]:
                if indices[indptr[i]] < begin or indices[indptr[i + 1] - 1] >= end:
                    found[count], count = i, count + 1
    return rows[:count].copy()


def own_columns(const index[::1] indptr, const index[::1] indices, data, int64_t begin,
                int64_t end, const Py_ssize_t[::1] border, index[::1] new_indptr,
                index[::1] new_indices, new_data):
    """Fill the new arrays with the columns in range(begin, end), which are numbered from 0."""
    cdef const char* source = <char*>address(data)
    cdef char* target = <char*>address(new_data)
    cdef Py_ssize_t size = data.itemsize, n = indptr.shape[0] - 1
    cdef Py_ssize_t b, i, k, row = 0, last, low, high, at = 0
    with nogil:
        new_indptr[0] = 0
        # A stretch of whole rows, then a border row's part, and so on.
        for b in range(2 * border.shape[0] + 1):
            last = row + 1 if b % 2 else border[b // 2] if b // 2 < border.shape[0] else n
            low, high = indptr[row], indptr[last]
            while b % 2 and low < high and indices[low] < begin:
                low += 1
            while b % 2 and low < high and indices[high - 1] >= end:
                high -= 1
            for i in range(row, last):
                new_indptr[i + 1] = at + min(<Py_ssize_t>indptr[i + 1], high) - low
            for k in range(high - low):
                new_indices[at + k] = indices[low + k] - begin
            if low < high:
                memcpy(target + at * size, source + low * size, (high - low) * size)
            row, at = last, at + high - low
