"""The exchange of the few entries of a vector that other ranks' rows touch."""

from collections.abc import Sequence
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
    shared : ndarray
        The local rows that are other ranks' ghosts, once for each such rank.
    """

    def __init__(self, group: Group, starts: Array, ghosts: Array) -> None:
        self.group, self.starts, self.ghosts = group, starts, ghosts
        cuts = np.searchsorted(ghosts, starts)
        wanted = np.diff(cuts).astype(np.int64)
        offered = np.empty_like(wanted)
        group.comm.Alltoall(wanted, offered)
        self.owners, self._readers = _slices(wanted), _slices(offered)
        asked = self.tell_owners([ghosts[part] for part in self.owners.values()])
        self.shared = np.concatenate([ghosts[:0], *asked]) - starts[group.rank]
        self._channels: dict[np.dtype, tuple[Array, Array, list[Any]]] = {}

    def tell_owners(self, messages: Sequence[Any]) -> list[Any]:
        """Send an object to each of `owners`. Return those that this rank was sent."""
        comm = self.group.comm
        sends = [comm.isend(sent, rank) for sent, rank in zip(messages, self.owners, strict=True)]
        received = [comm.recv(source=rank) for rank in self._readers]
        MPI.Request.Waitall(sends)
        return received

    def send(self, values: Array) -> None:
        """Begin to exchange entries of the vector that has these values in the `shared` rows."""
        self.group.count_product()
        if values.dtype not in self._channels:
            self._channels[values.dtype] = self._open(values.dtype)
        outgoing, _, requests = self._channel = self._channels[values.dtype]
        outgoing[:] = values
        MPI.Prequest.Startall(requests)

    def finish(self) -> Array:
        """The vector's entries at `ghosts`, in a buffer that the next exchange overwrites."""
        _, incoming, requests = self._channel
        MPI.Request.Waitall(requests)
        return incoming

    def exchange(self, values: Array) -> Array:
        """`send`, and a copy of what `finish` gives."""
        self.send(values)
        return self.finish().copy()

    def _open(self, dtype: np.dtype) -> tuple[Array, Array, list[Any]]:
        comm = self.group.comm
        outgoing, incoming = np.empty(len(self.shared), dtype), np.empty(len(self.ghosts), dtype)
        requests = [comm.Recv_init(incoming[part], rank) for rank, part in self.owners.items()]
        requests += [comm.Send_init(outgoing[part], rank) for rank, part in self._readers.items()]
        self.group.requests += requests
        return outgoing, incoming, requests


def _slices(counts: Array) -> dict[int, slice]:
    """Consecutive slices of these lengths, by rank, without the empty ones."""
    ends = np.cumsum(counts)
    return {int(r): slice(ends[r] - counts[r], ends[r]) for r in np.flatnonzero(counts)}
