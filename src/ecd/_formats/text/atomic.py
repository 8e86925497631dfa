"""Write files so that a failure loses nothing."""

import os
import shutil
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from ..._errors import CaseError

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.6)  # seconds between tries, about two in all
_ABANDONED_SECONDS = 60
_STAGING, _EARLIER, _UNFINISHED = ".ecd.{}.tmp", "earlier", "unfinished"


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
            if sys.platform == "win32":
                file.close()  # an open file cannot be moved there
            else:
                with suppress(OSError):
                    temporary.chmod(path.stat().st_mode & 0o777)
            _patiently(os.replace, temporary, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


@contextmanager
def replacing_files(folder: Path, owned: Collection[str]) -> Iterator[Path]:
    """An empty folder, whose files go into `folder` together or not at all.

    Files with `owned` names that were not written again are removed, and others are left alone.
    """
    folder = Path(os.path.abspath(folder))
    if folder.exists() and not folder.is_dir():
        raise CaseError(f"{folder} is a file, not a folder")
    staging = (folder if folder.exists() else folder.parent) / _STAGING.format(os.urandom(6).hex())
    staging.mkdir(parents=True)
    try:
        yield staging
        if folder.exists():
            _exchange(staging, folder, owned)
        else:
            _patiently(os.rename, staging, folder)
    finally:
        if not (staging / _UNFINISHED).exists():
            shutil.rmtree(staging, ignore_errors=True)


def check_whole(folder: Path) -> None:
    """Refuse a folder that may hold the files of two saves."""
    for mark in _marks(folder):
        raise CaseError(
            f"{folder}: a save is under way or was cut off, so its tables may not belong together. "
            f"Save again, or copy back those in {mark.parent / _EARLIER} and delete {mark.parent}"
        )


def _marks(folder: Path) -> list[Path]:
    return list(folder.glob(f"{_STAGING.format('*')}/{_UNFINISHED}"))


def _exchange(staging: Path, folder: Path, owned: Collection[str]) -> None:
    written = sorted(os.listdir(staging))
    names = written + sorted(name for name in {*owned} - {*written} if (folder / name).exists())
    cut_off, earlier, mark = _marks(folder), staging / _EARLIER, staging / _UNFINISHED
    earlier.mkdir()
    for name in names:
        if (folder / name).exists():
            _patiently(shutil.copy2, folder / name, earlier / name)

    def take(name: str, source: Path) -> None:
        if (source / name).exists():
            _patiently(os.replace, source / name, folder / name)
        else:
            _patiently(os.unlink, folder / name)

    mark.touch()  # it stays if the process is killed, or if the earlier files cannot be put back
    try:
        for name in names:
            take(name, staging)
    except BaseException:
        for name in names:
            if not (staging / name if name in written else folder / name).exists():
                take(name, earlier)
        _patiently(os.unlink, mark)
        raise
    for each in mark, *cut_off:
        _patiently(os.unlink, each)
        shutil.rmtree(each.parent, ignore_errors=True)


def _patiently(action: Callable[..., object], *paths: Path) -> None:
    """Windows refuses to move or delete a file while a virus scanner or a display has it open."""
    for pause in (*_PAUSES, None):
        try:
            action(*paths)
            return
        except PermissionError as error:
            if pause is None:
                cause = "Permission denied: another program has it open, or it is read-only"
                raise PermissionError(error.errno, cause, str(paths[-1])) from None
            time.sleep(pause)


@contextmanager
def _claimed(path: Path) -> Iterator[tuple[Path, BinaryIO]]:
    """The first temporary name that no live writer holds, so that a killed one's is used again."""
    for slot in count():
        temporary = path.with_name(f".{path.name[:100]}.{slot}.tmp")
        with suppress(OSError), temporary.open("rb") as abandoned:
            if _lock(abandoned, temporary):
                if sys.platform == "win32":
                    abandoned.close()
                    # A live writer's file is closed too, while it waits for its turn to move.
                    if time.time() - temporary.stat().st_mtime < _ABANDONED_SECONDS:
                        continue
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
                    _patiently(os.unlink, temporary)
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
