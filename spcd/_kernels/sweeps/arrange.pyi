from typing import final

from ..._types import Array

def wavefronts(indptr: Array, indices: Array, facts: Array) -> None: ...
def invert(rows: Array, positions: Array) -> None: ...

@final
class Arranger: ...

def arrange(
    facts: Array,
    starts: Array | None,
    entries: int,
    least_chunk: int,
    wide: int,
    segment_work: int,
    entries_per_pad: int,
) -> tuple[Array, Array, Array]: ...
