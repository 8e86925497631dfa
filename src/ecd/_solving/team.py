"""Share a pass over the periods among threads."""

from collections.abc import Callable
from typing import Self


class Team:
    """Its threads live for one solve, so that a forked process never waits for one."""

    def __init__(self, threads: int) -> None:
        from concurrent.futures import ThreadPoolExecutor

        self._threads = threads
        self._pool = ThreadPoolExecutor(threads - 1, "ecd")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.shutdown()

    def __call__(self, work: Callable[[int, int, int], None], task: int, blocks: int) -> None:
        edges = [blocks * n // self._threads for n in range(self._threads + 1)]
        others = [self._pool.submit(work, task, *edges[n : n + 2]) for n in range(1, self._threads)]
        work(task, 0, edges[1])
        for other in others:
            other.result()
