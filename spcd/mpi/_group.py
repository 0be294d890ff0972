"""The ranks of one solve: their sums, and the way that they fail together.

A rank that left alone would keep the others waiting in their next message. So an error is held
back, a flag rides on the next sum, and then every rank raises it.
"""

import contextlib
import math
import pickle
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any, Self, TypeVar

import numpy as np

from .._extras import require
from .._types import Array

MPI = require("mpi4py.MPI", "mpi")
T = TypeVar("T")

# After this many products with no sum, the flag travels alone, and no rank waits for it to arrive.
_POLL = 16
# Norms outside [1/_WIDE, _WIDE] are scaled before they are squared.
_WIDE, _SCALE = 2.0**450, 2.0**600
# Groups that ended with messages under way, whose buffers MPI may still write to.
_ABANDONED: list["Group"] = []


class Group:
    """A context with a private copy of a communicator. Every rank makes the same calls on it.

    Attributes
    ----------
    requests : list
        Persistent requests, to be freed on leaving.
    """

    def __init__(self, comm: Any) -> None:
        if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
            raise TypeError(f"comm must be an mpi4py intracommunicator, not {comm!r}")
        self.comm, self.rank, self.size = comm, comm.Get_rank(), comm.Get_size()
        self.requests: list[Any] = []
        self._error: BaseException | None = None
        self._poll, self._flag, self._products = MPI.Request(), np.zeros(1), 0

    def __enter__(self) -> Self:
        self._handler = signal.getsignal(signal.SIGINT)
        if callable(self._handler) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, self._hold_interrupt)
        else:
            self._handler = None
        self.comm = self.comm.Dup()
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        if self._handler is not None:
            signal.signal(signal.SIGINT, self._handler)
        if MPI.Request.Testall([self._poll, *self.requests]):
            for request in self.requests:
                request.Free()
            self.comm.Free()
        else:
            _ABANDONED.append(self)
        if kind is None and self._error is not None:
            raise self._error  # Ctrl-C came after the last message.

    def _hold_interrupt(self, *arguments: Any) -> None:
        assert callable(self._handler)
        with self.holding():
            self._handler(*arguments)

    @contextlib.contextmanager
    def holding(self) -> Iterator[None]:
        """Hold back an error of this rank's own work, for all to raise at the next sum or poll."""
        try:
            yield
        except BaseException as error:
            if self._error is None or isinstance(self._error, StopIteration):
                self._error = error

    def each(self, work: Callable[..., T], *arguments: Any) -> T:
        """The result of work that sends no message. If it fails on one rank, it does on all."""
        with self.holding():
            result = work(*arguments)
        self.sum(np.empty(0))
        return result

    def sum(self, values: Array) -> Array:
        """The sum over the ranks of a short vector of float64 or complex128."""
        self._poll.Wait()
        self._flag[0] = self._products = 0
        message = np.empty(values.nbytes // 8 + 1)
        message[:-1], message[-1] = values.view(float), self._error is not None
        self.comm.Allreduce(MPI.IN_PLACE, message)
        if message[-1]:
            self._raise()
        return message[:-1].view(values.dtype)

    def norm(self, part: float) -> float:
        """The norm of a vector from those of its parts, in one sum that cannot overflow."""
        scales = np.array([_SCALE, 1, 1 / _SCALE])
        squares = np.zeros(3)
        kind = 0 if part < 1 / _WIDE else 1 if part < _WIDE else 2
        squares[kind] = (part * scales[kind]) ** 2
        with np.errstate(over="ignore"):
            return math.hypot(*(np.sqrt(self.sum(squares)) / scales))

    def count_product(self) -> None:
        """Note that a product is about to begin, and look for errors if sums have been rare."""
        self._products += 1
        if self._products % _POLL == 0:
            self._poll.Wait()
            if self._flag[0]:
                self._raise()
            self._flag[0] = self._error is not None
            self._poll = self.comm.Iallreduce(MPI.IN_PLACE, self._flag)

    def _raise(self) -> None:
        """Raise the error of the lowest rank that has one. A wish to stop yields to any other."""
        own, self._error = self._error, None
        errors = self.comm.allgather(None if own is None else _portable(own))
        failed = [rank for rank, error in enumerate(errors) if error is not None]
        rank = min(failed, key=lambda rank: isinstance(errors[rank], StopIteration))
        error = own if own is not None and rank == self.rank else errors[rank]
        if self.size > 1:
            error.add_note(f"Raised on rank {rank}. Positions count within that rank's rows.")
        raise error


def _portable(error: BaseException) -> BaseException:
    """A copy of the error that survives pickling, of the nearest built-in type if need be."""
    with contextlib.suppress(Exception):
        return pickle.loads(pickle.dumps(error))
    for kind in type(error).__mro__:
        for arguments in (error.args, [str(error)]) if kind.__module__ == "builtins" else ():
            with contextlib.suppress(Exception):
                return pickle.loads(pickle.dumps(kind(*arguments)))
    raise AssertionError("BaseException takes any message")
