"""Wavefronts, and the tiles that follow from them. A unit is a row or a node."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.stdlib cimport qsort

from ..buffers cimport address
from ..numbers cimport index
from .tiles cimport KINDS, LOWER, NODE, TALLEST_SLICE, UPPER, Segment, ascending

cdef enum:
    # Units are sorted by their two lengths, each rounded to one of this many classes.
    CLASSES = 32


def wavefronts(const index[::1] indptr, const index[::1] indices, int32_t[:, ::1] facts):
    """Fill the zeros of `facts` with each unit's lower and upper entries and its wavefront.

    A unit's wavefront is one more than the highest among its earlier neighbours in A + Aᵀ.
    """
    cdef Py_ssize_t i, k, end
    cdef int32_t level
    cdef int32_t[::1] levels = facts[2]
    with nogil:
        for i in range(levels.shape[0]):
            k, end, level = indptr[i], indptr[i + 1], levels[i]
            while k < end and indices[k] < i:
                level = max(level, levels[indices[k]] + 1)
                k += 1
            facts[LOWER, i] = k - indptr[i]
            k += k < end and indices[k] == i
            facts[UPPER, i] = end - k
            levels[i] = level
            while k < end:
                levels[indices[k]] = max(levels[indices[k]], level + 1)
                k += 1


def invert(const int32_t[::1] rows, int32_t[::1] positions):
    """Write the inverse of the permutation `rows`."""
    cdef Py_ssize_t k
    with nogil:
        for k in range(rows.shape[0]):
            positions[rows[k]] = k


cdef inline int32_t length_class(int32_t length) noexcept nogil:
    return length if length < 12 else min(9 + length // 4, CLASSES - 1)


@cython.final
cdef class Arranger:
    """Sorts units and cuts them into tiles, a chunk at a time.

    Ordering all of a large matrix by wavefront would scatter each wavefront over all of memory.
    So chunks of consecutive units are ordered apart, each just long enough to fill the slices.
    """

    cdef const int32_t[::1] lower, upper, levels, starts
    cdef bint has_nodes
    cdef int32_t[::1] units, counts, seen, spare
    cdef uint32_t[:, ::1] tiles
    cdef Segment* segments
    cdef Segment end
    cdef Py_ssize_t segment_count, work
    cdef Py_ssize_t wide, segment_work, entries_per_pad

    cdef inline int height(self, int32_t unit) noexcept nogil:
        return self.starts[unit + 1] - self.starts[unit] if self.has_nodes else 1

    cdef inline int32_t key(self, int32_t unit) noexcept nogil:
        cdef int height = self.height(unit)
        if height > 1:
            return CLASSES * CLASSES + height
        return length_class(self.lower[unit]) * CLASSES + length_class(self.upper[unit])

    cdef Py_ssize_t sort_chunk(self, Py_ssize_t begin, Py_ssize_t least) noexcept nogil:
        """Order a chunk by wavefront, and each wavefront by length. Return the chunk's end."""
        cdef Py_ssize_t end = begin, distinct = 0, k, n = self.units.shape[0]
        cdef int32_t level, unit, total = 0
        cdef int32_t keys[CLASSES * CLASSES + KINDS]
        cdef bint rising = True
        for k in range(CLASSES * CLASSES + KINDS):
            keys[k] = 0
        while end < n and end - begin < max(least, self.wide * distinct):
            level = self.levels[end]
            if self.counts[level] == 0:
                rising &= distinct == 0 or level > self.seen[distinct - 1]
                self.seen[distinct] = level
                distinct += 1
            self.counts[level] += 1
            self.units[end] = self.key(end)
            keys[self.units[end]] += 1
            end += 1
        for k in range(CLASSES * CLASSES + KINDS):
            keys[k], total = total, total + keys[k]
        for k in range(begin, end):
            self.spare[keys[self.units[k]]] = k
            keys[self.units[k]] += 1

        if not rising:
            qsort(&self.seen[0], distinct, sizeof(int32_t), ascending)
        total = begin
        for k in range(distinct):
            level = self.seen[k]
            self.counts[level], total = total, total + self.counts[level]
        for k in range(end - begin):
            unit = self.spare[k]
            level = self.levels[unit]
            self.units[self.counts[level]] = unit
            self.counts[level] += 1
        for k in range(distinct):
            self.counts[self.seen[k]] = 0
        return end

    cdef Py_ssize_t cut_tile(self, Py_ssize_t begin, Py_ssize_t end) noexcept nogil:
        """Make the tallest tile that needs little padding from units[begin:end]. Return its end."""
        cdef int32_t unit = self.units[begin], level = self.levels[unit]
        cdef int64_t lower = self.lower[unit], upper = self.upper[unit]
        cdef int64_t widest_lower = lower, widest_upper = upper, entries = lower + upper, padding
        cdef int height = self.height(unit), tried
        if height > 1:
            self.add_tile(NODE + height, height, 1, lower, upper, level)
            return begin + 1
        for tried in range(2, min(end - begin, <Py_ssize_t>TALLEST_SLICE) + 1):
            unit = self.units[begin + tried - 1]
            if self.levels[unit] != level or self.height(unit) > 1:
                break
            widest_lower = max(widest_lower, self.lower[unit])
            widest_upper = max(widest_upper, self.upper[unit])
            entries += self.lower[unit] + self.upper[unit]
            if tried & (tried - 1) == 0:
                padding = tried * (widest_lower + widest_upper) - entries
                if (padding - tried) * self.entries_per_pad <= entries:
                    height, lower, upper = tried, widest_lower, widest_upper
        self.add_tile(height, height, height, lower, upper, level)
        return begin + height

    cdef inline void add_tile(self, int kind, int height, int lists, int64_t lower, int64_t upper,
                              int32_t level) noexcept nogil:
        if self.work >= self.segment_work:
            self.end.first_level = level
            self.segments[self.segment_count] = self.end
            self.segment_count += 1
            self.work = 0
        self.segments[self.segment_count - 1].last_level = level
        self.tiles[LOWER, self.end.tile] = lower * KINDS + kind
        self.tiles[UPPER, self.end.tile] = upper * KINDS + kind
        self.end.tile += 1
        self.end.row += height
        self.end.value[LOWER] += lower * height
        self.end.value[UPPER] += upper * height
        self.end.column[LOWER] += lower * lists
        self.end.column[UPPER] += upper * lists
        self.work += (lower + upper + 1) * height


def arrange(facts, starts, Py_ssize_t entries, Py_ssize_t least_chunk, Py_ssize_t wide,
            Py_ssize_t segment_work, Py_ssize_t entries_per_pad):
    """Return the units in tile order, the tiles of both triangles, and the segments.

    `facts` is as from `wavefronts`; `starts` holds the nodes' first rows, or is None. `entries`
    bounds the entries before padding. The last segment holds only totals.

    A chunk has at least `least_chunk` units, and `wide` for each wavefront. A segment ends after
    `segment_work` entries and rows. A slice may hold a zero for each row, and one more for every
    `entries_per_pad` entries.
    """
    cdef Arranger a = Arranger()
    cdef Py_ssize_t n = facts.shape[1], begin = 0, end
    cdef Py_ssize_t rows = n if starts is None else starts[n]
    a.lower, a.upper, a.levels = facts
    a.has_nodes, a.starts = starts is not None, starts
    a.wide, a.segment_work, a.entries_per_pad = wide, segment_work, entries_per_pad
    units, tiles = np.empty(n, np.int32), np.empty((2, n), np.uint32)
    most = 2 * (entries + 2 * rows) // segment_work + n // least_chunk + 3
    segments = np.zeros((most, sizeof(Segment) // sizeof(int64_t)), np.int64)
    a.units, a.tiles, a.segments = units, tiles, <Segment*>address(segments)
    a.counts, a.seen, a.spare = np.zeros((3, n + 1), np.int32)
    with nogil:
        while begin < n:
            end = a.sort_chunk(begin, least_chunk)
            a.work = segment_work
            while begin < end:
                begin = a.cut_tile(begin, end)
            a.end.chunk += 1
        a.segments[a.segment_count] = a.end
    return units, tiles[:, :a.end.tile].copy(), segments[:a.segment_count + 1]
