"""Independent pieces of work, on threads where each is large enough to gain by them."""

from collections.abc import Callable, Iterator, Sequence
from contextvars import copy_context
from typing import TypeVar

from corrmax._base import checks
from corrmax._base.progress import FEWER_ROWS, progress_bar

_Piece = TypeVar("_Piece")
_Found = TypeVar("_Found")

BLOCK_VALUES = 2**18  # few enough to stay in cache. A kernel takes threads of its own for more

_THREADED_VALUES = 2**14  # in a piece; with fewer, the threads would mostly wait for Python's lock


def blocks(count: int, width: int) -> list[slice]:
    step = max(BLOCK_VALUES // width, 1)
    return [slice(first, first + step) for first in range(0, max(count, 1), step)]


def each(
    find: Callable[[_Piece], _Found], pieces: Sequence[_Piece], size: int, label: str
) -> list[_Found]:
    """In order, with progress. `size` is the number of values that a piece works on."""
    workers = min(checks.workers(None), len(pieces)) if size >= _THREADED_VALUES else 1
    with progress_bar(None, label, FEWER_ROWS) as report:

        def collected(found: Iterator[_Found]) -> list[_Found]:
            done = []
            for own in found:
                done.append(own)
                report(len(done) / len(pieces))
            return done

        if workers <= 1:
            return collected(map(find, pieces))
        from concurrent.futures import ThreadPoolExecutor

        pool, context = ThreadPoolExecutor(workers), copy_context()
        try:
            return collected(pool.map(lambda piece: context.copy().run(find, piece), pieces))
        finally:  # so that Ctrl-C waits only for the pieces that have begun
            pool.shutdown(cancel_futures=True)
