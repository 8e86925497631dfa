"""Write files so that a failure loses nothing."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from ..._errors import CaseError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes `path`'s place if, and only if, the block ends well."""
    path = Path(os.path.realpath(path))
    if path.exists() and not path.is_file():
        raise CaseError(f"{path} is not a regular file")
    try:
        with _claimed(path) as (temporary, file):
            yield temporary
            os.fsync(file.fileno())
            with suppress(OSError):
                temporary.chmod(path.stat().st_mode & 0o777)
            if sys.platform == "win32":
                file.close()  # an open file cannot be moved there
            os.replace(temporary, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


@contextmanager
def _claimed(path: Path) -> Iterator[tuple[Path, BinaryIO]]:
    """The first temporary name that no live writer holds, so that a killed one's is used again."""
    for slot in count():
        temporary = path.with_name(f".{path.name[:100]}.{slot}.tmp")
        with suppress(OSError), temporary.open("rb") as abandoned:
            if _lock(abandoned, temporary):
                if sys.platform == "win32":
                    abandoned.close()
                temporary.unlink()
        try:
            file = temporary.open("xb")
        except FileExistsError:
            continue
        with file:
            if not _lock(file, temporary):
                continue
            try:
                yield temporary, file
            except BaseException:
                with suppress(OSError):
                    if sys.platform == "win32":
                        file.close()
                    temporary.unlink()
                raise
            return


def _lock(file: BinaryIO, path: Path) -> bool:
    """False if another writer has the file. Windows needs no lock: it keeps an open file."""
    try:
        if sys.platform != "win32":
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except (BlockingIOError, FileNotFoundError):
        return False
    except OSError:  # a file system with no locks: trust only a file that was just made
        return file.writable()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode())
