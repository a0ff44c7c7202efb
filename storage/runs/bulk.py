"""Work on many files at once, since each request to a store spends most of its time waiting."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_AT_ONCE = 16


def concurrently(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Each item's result, in order. After a failure no more are begun.

    >>> concurrently(len, ["a", "bcd"])
    [1, 3]
    """
    items = list(items)
    if len(items) < 2:
        return list(map(work, items))
    pool = ThreadPoolExecutor(_AT_ONCE, "withprofits-files")
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)
