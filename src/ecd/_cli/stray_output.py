"""Keep what compiled code prints out of a report."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stray_output_dropped() -> Iterator[None]:
    """HiGHS 1.12 now and then prints a line whatever its options, which would spoil `--json`.

    This changes the whole process, so only the command may do it, and not the library.
    """
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
