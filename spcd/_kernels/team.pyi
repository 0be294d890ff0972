from collections.abc import Callable, Sequence
from typing import TypeVar, final

_T = TypeVar("_T")

@final
class Team:
    def __new__(cls, size: int) -> Team: ...

def run_all(calls: Sequence[Callable[[], _T]]) -> list[_T]: ...
