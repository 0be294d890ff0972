"""The exchange of the few entries of a vector that other ranks' rows touch."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._types import Array
from ._group import MPI, Group


class Halo:
    """Fetches the `ghosts`, which are sorted global indices, from the ranks that own them.

    Attributes
    ----------
    starts : ndarray
        The first row of each rank, and the order of the matrix.
    owners : dict
        For each rank that owns ghosts, the slice of `ghosts` that it owns.
    """

    def __init__(self, group: Group, starts: Array, ghosts: Array) -> None:
        self.group, self.starts, self.ghosts = group, starts, ghosts
        cuts = np.searchsorted(ghosts, starts)
        wanted = np.diff(cuts).astype(np.int64)
        offered = np.empty_like(wanted)
        group.comm.Alltoall(wanted, offered)
        self.owners, self._readers = _slices(wanted), _slices(offered)
        asked = self.tell_owners([ghosts[part] for part in self.owners.values()])
        self._shared = np.concatenate([ghosts[:0], *asked]) - starts[group.rank]
        self._channels: dict[tuple[np.dtype, bool], tuple[Array, Array, list[Any]]] = {}

    def rows_read(self) -> list[Array]:
        """For each rank that has ghosts here, which local rows they are."""
        return [self._shared[part] for part in self._readers.values()]

    def tell_owners(self, messages: Sequence[Any]) -> list[Any]:
        """Send an object to each of `owners`. Return those that this rank was sent."""
        return self._tell(messages, self.owners, self._readers)

    def tell_readers(self, messages: Sequence[Any]) -> list[Any]:
        """The same in the other direction, in the order of `rows_read`."""
        return self._tell(messages, self._readers, self.owners)

    def _tell(
        self, messages: Sequence[Any], to: Iterable[int], senders: Iterable[int]
    ) -> list[Any]:
        comm = self.group.comm
        sends = [comm.isend(sent, rank) for sent, rank in zip(messages, to, strict=True)]
        received = [comm.recv(source=rank) for rank in senders]
        MPI.Request.Waitall(sends)
        return received

    def start(self, v: Array) -> None:
        """Begin to exchange entries of the vector whose part here is v."""
        self.group.count_product()
        self._start(v.take(self._shared), False)

    def finish(self) -> Array:
        """The vector's entries at `ghosts`, in a buffer that the next exchange overwrites."""
        _, incoming, requests = self._channel
        MPI.Request.Waitall(requests)
        return incoming

    def fetch(self, v: Array) -> Array:
        """A copy of the entries at `ghosts`."""
        self.start(v)
        return self.finish().copy()

    def add_to_owners(self, values: Array, v: Array) -> None:
        """Add a value for each ghost to the vector whose part here is v."""
        self._start(values, True)
        np.add.at(v, self._shared, self.finish())

    def _start(self, values: Array, to_owners: bool) -> None:
        key = values.dtype, to_owners
        if key not in self._channels:
            self._channels[key] = self._open(*key)
        outgoing, _, requests = self._channel = self._channels[key]
        outgoing[:] = values
        MPI.Prequest.Startall(requests)

    def _open(self, dtype: np.dtype, to_owners: bool) -> tuple[Array, Array, list[Any]]:
        comm = self.group.comm
        ends = [
            (np.empty(len(self._shared), dtype), self._readers),
            (np.empty(len(self.ghosts), dtype), self.owners),
        ]
        (outgoing, to), (incoming, senders) = reversed(ends) if to_owners else ends
        requests = [comm.Recv_init(incoming[part], rank) for rank, part in senders.items()]
        requests += [comm.Send_init(outgoing[part], rank) for rank, part in to.items()]
        self.group.requests += requests
        return outgoing, incoming, requests


def _slices(counts: Array) -> dict[int, slice]:
    """Consecutive slices of these lengths, by rank, without the empty ones."""
    ends = np.cumsum(counts)
    return {int(r): slice(ends[r] - counts[r], ends[r]) for r in np.flatnonzero(counts)}
