"""Archives as SuiteSparse's: NAME/NAME.mtx or NAME/NAME.rb, perhaps beside NAME_b.mtx."""

import re
import tarfile
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import IO, Any

from .request import Request
from .variables import only

_SUFFIX = r"(?i)\.(mtx|rb|hb|[rcip][suhzr][ae])(\.gz|\.bz2|\.xz)?$"


def read(stream: IO[bytes], request: Request, read_member: Callable[[Any, Request], Any]) -> Any:
    """Read the member that holds the part, with `read_member`."""
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        paths = {member.name: PurePosixPath(member.name) for member in archive if member.isfile()}
        while stream.read(1 << 20):  # a compressed stream tests its checksum at the end
            pass
        files = [name for name, path in paths.items() if not path.name.startswith(".")]
        stems = {n: re.sub(_SUFFIX, "", paths[n].name) for n in files if re.search(_SUFFIX, n)}
        market = [name for name in stems if name.lower().endswith(".mtx")]
        main = [name for name, stem in stems.items() if stem == paths[name].parent.name]
        loads = [name for name, stem in stems.items() if stem.rpartition("_")[2] == "b"]
        if request.variable:
            tiers = [files]
        elif request.part == "A":
            others = [name for name in stems if name not in loads]
            tiers = [[n for n in main if n in market], main, [n for n in others if n in market]]
            tiers += [others, loads]
        else:  # a Harwell-Boeing file may carry its own b
            tiers = [[n for n in loads if n in main], [n for n in loads if n in market], loads]
            tiers += [[name for name in stems if ".mtx" not in name.lower()]]
        name = only(next(filter(None, tiers), []), request)
        request.variable = None  # it named the member, not something inside that
        return read_member(archive.extractfile(name), request)
