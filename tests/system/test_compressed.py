"""The check of sparse input, against SciPy's own."""

import numpy as np
import pytest
import scipy.sparse as sp

from spcd._system.compressed import Compressed


@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
def test_every_single_change_is_judged_rightly(index, dtype):
    A = sp.random_array((9, 6), density=0.3, rng=np.random.default_rng(0), format="csr")
    sound = A.indptr.astype(index), A.indices.astype(index), A.data.astype(dtype)
    values = [np.inf, -np.inf, np.nan, np.finfo(dtype).max]
    values += [complex(0, np.inf)] * (dtype is np.complex128)
    verdicts = set()
    for which, changes in enumerate([range(-1, A.nnz + 2), range(-1, 7), values]):
        for place in range(len(sound[which])):
            for value in changes:
                indptr, indices, data = arrays = [array.copy() for array in sound]
                arrays[which][place] = value
                valid = indptr[0] == 0 and np.diff(indptr).min() >= 0 and indptr[-1] <= A.nnz
                valid &= indices.min() >= 0 and indices.max() < 6 and np.isfinite(data).all()
                given = Compressed(*arrays, False, A.shape)
                if valid:
                    expected = sp.csr_array((data, indices, indptr), A.shape).has_canonical_format
                    assert given.check("A") == expected
                    verdicts.add(expected)
                else:
                    with pytest.raises(ValueError, match=r"not a valid|must be finite"):
                        given.check("A")
    assert verdicts == {False, True}
