"""Share a pass over the periods among threads."""

from collections.abc import Callable, Iterator
from typing import Self, TypeAlias

Spans: TypeAlias = Iterator[tuple[int, int]]

WORTH_THREADS = 100_000  # unit-periods; a smaller pass takes under a millisecond


class Threads:
    """Its threads live for one solve, so that a forked process never waits for one."""

    def __init__(self, threads: int, size: int) -> None:
        from concurrent.futures import ThreadPoolExecutor

        self._threads, self._size = threads, size
        self._pool = ThreadPoolExecutor(threads - 1, "ecd")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.shutdown()

    def __call__(self, work: Callable[[int, Spans], None], task: int, blocks: int) -> None:
        """Each thread takes the next span of blocks when it is free, so that none idles."""
        count = min(max(self._size // WORTH_THREADS, self._threads), 16 * self._threads)
        spans = iter([(blocks * n // count, blocks * (n + 1) // count) for n in range(count)])
        others = [self._pool.submit(work, task, spans) for _ in range(1, self._threads)]
        work(task, spans)
        for other in others:
            other.result()
