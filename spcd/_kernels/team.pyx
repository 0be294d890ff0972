"""Fork-join threads for kernels.

A team lives for one kernel call, on CPython's portable threads and locks. So there is no pool
for a forked child to miss or for a nested solve to wait on.
"""

cimport cython
from cpython.pythread cimport (
    NOWAIT_LOCK,
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
    PyThread_start_new_thread,
)
from libc.stdlib cimport calloc, free
from libc.string cimport memset


cdef void wait(PyThread_type_lock lock) noexcept nogil:
    # The next job usually comes sooner than a sleeping thread would wake.
    cdef int _
    for _ in range(20000):
        if PyThread_acquire_lock(lock, NOWAIT_LOCK):
            return
    PyThread_acquire_lock(lock, WAIT_LOCK)


cdef void perform(Member* member) noexcept nogil:
    memset(member.sums, 0, sizeof(member.sums))
    member.work(member.job, member.rank, member.size, member.sums)


cdef void serve(void* argument) noexcept nogil:
    cdef Member* member = <Member*>argument
    wait(member.start)
    while member.work != NULL:
        perform(member)
        PyThread_release_lock(member.done)
        wait(member.start)
    PyThread_release_lock(member.done)


cdef PyThread_type_lock held_lock() except NULL:
    cdef PyThread_type_lock lock = PyThread_allocate_lock()
    if lock == NULL:
        raise MemoryError
    PyThread_acquire_lock(lock, WAIT_LOCK)
    return lock


@cython.final
cdef class Team:
    """The calling thread and `size` − 1 others, which end when the team is dropped."""

    def __cinit__(self, int size):
        cdef Member* member
        self.members = <Member*>calloc(size, sizeof(Member))
        if self.members == NULL:
            raise MemoryError
        self.size = size
        self.members[0].size = size
        while self.hired + 1 < size:
            member = &self.members[self.hired + 1]
            member.rank, member.size = self.hired + 1, size
            member.start, member.done = held_lock(), held_lock()
            if <long>PyThread_start_new_thread(serve, member) == -1:
                raise RuntimeError(f"cannot start {size} threads; ask for fewer workers")
            self.hired += 1

    def __dealloc__(self):
        cdef int rank
        for rank in range(1, self.size):
            if rank <= self.hired:
                self.members[rank].work = NULL
                PyThread_release_lock(self.members[rank].start)
                wait(self.members[rank].done)
            if self.members[rank].start != NULL:
                PyThread_free_lock(self.members[rank].start)
                PyThread_free_lock(self.members[rank].done)
        free(self.members)

    cdef double* run(self, task work, void* job) noexcept nogil:
        """Run `work` on every member. Return their sums, added in a fixed order."""
        cdef int rank, k
        for rank in range(self.size):
            self.members[rank].work, self.members[rank].job = work, job
            if rank > 0:
                PyThread_release_lock(self.members[rank].start)
        perform(&self.members[0])
        for rank in range(1, self.size):
            wait(self.members[rank].done)
            for k in range(SUMS):
                self.members[0].sums[k] += self.members[rank].sums[k]
        return self.members[0].sums
