"""Read-only checks of vectors and of compressed sparse rows."""

from libc.math cimport INFINITY, fabs, frexp, ldexp, sqrt

from .numbers cimport index, stored


cdef inline double size(stored z) noexcept nogil:
    """|z| within a factor √2, with no square to overflow."""
    if stored is float or stored is double:
        return fabs(z)
    else:
        return fabs(z.real) + fabs(z.imag)


cdef double sum_of_squares(const double[::1] v, double scale) noexcept nogil:
    cdef double part[4]
    cdef Py_ssize_t i, k, whole = v.shape[0] // 4 * 4
    part[:] = [0, 0, 0, 0]
    for i in range(0, whole, 4):
        for k in range(4):
            part[k] += (scale * v[i + k]) ** 2
    for i in range(whole, v.shape[0]):
        part[0] += (scale * v[i]) ** 2
    return (part[0] + part[1]) + (part[2] + part[3])


def norm(const double[::1] v):
    """The Euclidean norm, whatever the scale. It is finite only if all entries are."""
    cdef double total, largest = 0
    cdef int exponent = 0
    cdef Py_ssize_t i
    with nogil:
        total = sum_of_squares(v, 1)
        if total < 1e-250 or total == INFINITY:
            for i in range(v.shape[0]):
                largest = max(largest, fabs(v[i]))
            if 0 < largest < INFINITY:
                frexp(largest, &exponent)
                exponent = max(exponent, -1000)
                total = sum_of_squares(v, ldexp(1, -exponent))
    return ldexp(sqrt(total), exponent)


cdef Py_ssize_t first_not_finite(const stored[::1] data, Py_ssize_t count) noexcept nogil:
    """Where the first NaN or infinity among `count` entries lies, or −1."""
    cdef stored part[8]
    cdef stored zero = 0
    cdef Py_ssize_t i, k, whole = count // 8 * 8
    for k in range(8):
        part[k] = 0
    for i in range(0, whole, 8):
        for k in range(8):
            part[k] = part[k] + zero * data[i + k]  # A NaN unless the entry is finite.
    for k in range(8):
        if part[k] != 0:
            whole = 0
    for i in range(whole, count):
        if zero * data[i] != 0:
            return i
    return -1


def scan_rows(const index[::1] indptr, const index[::1] indices, const stored[::1] data,
              stored[::1] diagonal):
    """Check the rows in turn, and copy sorted rows' diagonal entries into the zeros of `diagonal`.

    Return the first fault, "indptr", "indices" or "data", with its row; else "unsorted" if some
    row's columns do not strictly rise; else None. Only indptr's length is taken on trust.
    """
    cdef Py_ssize_t n = diagonal.shape[0], i = 0, k, begin, end = indptr[0], middle, previous
    cdef Py_ssize_t entries = min(indices.shape[0], data.shape[0]), falls, bad = -1
    cdef bint unsorted = False, outside = False, broken = end != 0
    with nogil:
        while i < n and not broken:
            begin, end = end, indptr[i + 1]
            broken = not begin <= end <= entries
            if broken:
                break
            previous, falls, middle = -1, 0, begin
            for k in range(begin, end):
                falls += indices[k] <= previous
                middle += indices[k] < i
                previous = indices[k]
            if falls or previous >= n:
                unsorted = True
                for k in range(begin, end):
                    outside |= not 0 <= indices[k] < n
                if outside:
                    break
            if middle < end and indices[middle] == i:
                diagonal[i] = data[middle]
            i += 1
        if not (broken or outside):
            bad = first_not_finite(data, end)
            while bad >= 0 and indptr[i] > bad:
                i -= 1
    if broken or outside or bad >= 0:
        return "indptr" if broken else "indices" if outside else "data", i
    return "unsorted" if unsorted else None, i


cdef inline bint mirrors(stored a, stored b) noexcept nogil:
    if stored is float or stored is double:
        return a == b
    else:
        return a == b.conjugate()


cdef inline bint differ(stored a, stored b, stored d, stored e, double tolerance) noexcept nogil:
    """Whether a and conj(b), in the rows with diagonal entries d and e, differ beyond rounding."""
    if stored is not float and stored is not double:
        b = b.conjugate()
    return a != b and size(a - b) > tolerance * max(size(a), sqrt(size(d)) * sqrt(size(e)))


def unequal_pair(const index[::1] indptr, const index[::1] indices, const stored[::1] data,
                 const stored[::1] diagonal, double tolerance, index[::1] cursor):
    """Find (i, j) with A[i, j] unlike conj(A[j, i]) in checked, sorted rows, or return None.

    Rows are read downward, so the mirror images of the lower entries come in the order in which
    each earlier row stores them. `cursor`, of length n, keeps the place in those rows.
    """
    cdef Py_ssize_t n = diagonal.shape[0], i, j, k, m, column
    cdef stored zero = 0, mirror
    with nogil:
        for i in range(n):
            k = indptr[i]
            cursor[i] = k
            while k < indptr[i + 1] and indices[k] <= i:
                j = indices[k]
                m = k if j == i else cursor[j]
                if j < i and m < indptr[j + 1] and indices[m] == i and mirrors(data[k], data[m]):
                    cursor[j], k = m + 1, k + 1
                    continue
                while m < indptr[j + 1] and indices[m] < i:
                    column = indices[m]
                    if differ(data[m], zero, diagonal[j], diagonal[column], tolerance):
                        with gil:
                            return j, column
                    m += 1
                mirror = zero
                if m < indptr[j + 1] and indices[m] == i:
                    mirror = data[m]
                    m += 1
                cursor[j] = m
                if differ(data[k], mirror, diagonal[i], diagonal[j], tolerance):
                    with gil:
                        return i, j
                k += 1
            cursor[i] = k
        for j in range(n):
            for m in range(cursor[j], indptr[j + 1]):
                column = indices[m]
                if differ(data[m], zero, diagonal[j], diagonal[column], tolerance):
                    with gil:
                        return j, column
    return None


def mark_sides(const index[::1] indptr, const index[::1] indices, const stored[::1] data,
               bint transposed, unsigned char[::1] left, unsigned char[::1] right):
    """Mark the rows that have a nonzero left of the diagonal, and those with one right of it."""
    cdef Py_ssize_t line, k, i, j
    with nogil:
        for line in range(left.shape[0]):
            for k in range(indptr[line], indptr[line + 1]):
                i, j = line, indices[k]
                if transposed:
                    i, j = j, i
                if data[k] != 0:
                    left[i] |= j < i
                    right[i] |= j > i
