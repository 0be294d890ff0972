"""Notices that the user's CSR or CSC matrix is no longer the one that was set up."""

from typing import Any

import numpy as np

from .._kernels import traits
from .compressed import Compressed
from .sparse import SparseMatrix

# While true residuals come from the user's own arrays, no change can cause a false success. Then a
# sample of about this many entries is enough, to catch the usual changes early.
_SAMPLE = 512


class Watch:
    """Keeps an eye on `source`, from which `A` was made."""

    def __init__(self, source: Any, A: SparseMatrix) -> None:
        self.source, self._dtype, self._shape = source, A.result_type, source.shape
        self._arrays = arrays = source.indptr, source.indices, source.data
        self._shared = all(map(_same_memory, arrays, A.given))
        self._stride = 1 + A.entries // _SAMPLE if self._shared else 1
        self._entries = A.given.indptr.item(-1)
        self._given = traits.fingerprint(*A.given[:3], self._stride)
        self._summed = self._given
        if A.indptr is not A.given.indptr:
            self._summed = traits.fingerprint(A.indptr, A.indices, A.data, self._stride)

    def is_current(self) -> bool:
        """Whether the set-up still stands. Raise a ValueError if the matrix has other values.

        SciPy sorts, sums and prunes in place, which gives the same matrix in other arrays.
        """
        A, (indptr, indices, data) = self.source, self._arrays
        same = A.data is data and A.indices is indices and A.indptr is indptr
        if not (same and self._shared) and A.shape == self._shape:
            if A.dtype.kind == "c" and self._dtype.kind != "c":
                raise _changed()
            indptr, indices, data, _, _ = Compressed.of(A, self._dtype, "A")
        now = traits.fingerprint(indptr, indices, data, self._stride)
        if A.shape != self._shape or now not in (self._given, self._summed):
            raise _changed()
        return same and indptr.item(-1) == self._entries


def _same_memory(a: Any, b: Any) -> bool:
    return a is b or np.may_share_memory(a, b)


def _changed() -> ValueError:
    return ValueError(
        "A has changed since this Solver was set up; call solver.update(A) before the next solve"
    )
