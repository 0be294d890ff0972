from typing import final

@final
class Team:
    def __new__(cls, size: int) -> Team: ...
