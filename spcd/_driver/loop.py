"""The one loop: batches of iterations, with callbacks, progress and Ctrl-C between them."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._methods.base import Method
from .._progress import Progress
from .._system import Matrix
from .._types import Array
from .track import Track

# Python sees Ctrl-C only between batches, so they are kept to about this many seconds.
_BATCH_SECONDS = 0.1
_FIRST_BATCH_ENTRIES = 2_000_000
# Processes that share a solve must make the same calls, so their batches cannot follow a clock.
_DISTRIBUTED_BATCH = 16


@dataclass
class Loop:
    """Advances tracks until each has a status.

    Attributes
    ----------
    random : callable
        Gives the generator for the track with this number.
    workers : int
        How many groups of tracks may advance at once.
    """

    method: Method
    matrix: Matrix
    maxiter: int
    random: Callable[[int], np.random.Generator]
    callback: Callable[[Array], object] | None
    progress: Progress | None
    workers: int
    _cancelled: bool = False

    def solve(self, tracks: Sequence[Track]) -> None:
        """Take the tracks in groups that advance together, on threads if that is allowed."""
        numbered = list(enumerate(tracks))
        if self.callback or len(tracks) == 1:
            self._advance(numbered)
            return
        threads = min(self.workers, len(tracks))
        width = min(self.method.width, -(-len(tracks) // threads))
        groups = [numbered[i : i + width] for i in range(0, len(tracks), width)]
        if threads == 1:
            for group in groups:
                self._advance(group)
            return
        with ThreadPoolExecutor(threads) as pool:
            try:
                list(pool.map(self._advance, groups))
            finally:
                self._cancelled = True

    def _advance(self, group: list[tuple[int, Track]]) -> None:
        tracks = [track for _, track in group]
        stepwise = self.callback is not None or tracks[0].history is not None
        batch = max(1, _FIRST_BATCH_ENTRIES // (len(group) * (self.matrix.entries + 1)))
        while not self._cancelled and (active := [t for t in tracks if t.status is None]):
            if stepwise or self.matrix.reduce:
                batch = 1 if stepwise else _DISTRIBUTED_BATCH
            began = time.perf_counter()
            before = sum(track.nit for track in active)
            with np.errstate(all="ignore"):
                self._restart(group)
                self._batch(active, min(batch, self.maxiter - max(t.nit for t in active)))
            seconds = time.perf_counter() - began
            batch = max(1, int(batch * min(8, _BATCH_SECONDS / max(seconds, 1e-9))))
            if self.progress:
                self.progress.update(active[0].nit, max(t.estimate / t.initial for t in active))
            if self.callback and sum(track.nit for track in active) > before:
                self._call_back(tracks)

    def _restart(self, group: list[tuple[int, Track]]) -> None:
        due = [(j, t) for j, t in group if t.run is None and t.status is None]
        if due:
            starts = [t.next_start(partial(self.random, j), self.method.uses_guess) for j, t in due]
            for (_, track), run in zip(due, self.method.start_all(starts), strict=True):
                track.run = run

    def _batch(self, active: list[Track], iterations: int) -> None:
        runs = [track.run for track in active if track.run]
        done = self.method.advance_all(runs, iterations, [track.target for track in active])
        for track, count in zip(active, done, strict=True):
            track.review(count)

    def _call_back(self, tracks: list[Track]) -> None:
        assert self.callback is not None
        with np.errstate(all="ignore"):
            x = side_by_side([track.current() for track in tracks])
        try:
            self.callback(x)
        except StopIteration:
            with np.errstate(all="ignore"):
                for track in tracks:
                    track.stop()


def side_by_side(vectors: list[Array]) -> Array:
    """One vector as it is; several as the columns of an array."""
    return vectors[0] if len(vectors) == 1 else np.array(vectors).T
