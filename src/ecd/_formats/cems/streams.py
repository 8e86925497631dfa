"""The text of a CSV file, or of each one in a zip, in blocks of lines."""

import codecs
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from ..._errors import CaseError
from ..text.files import find_encoding

MAX_UNPACKED = 8 * 2**30  # bytes
_MAX_RATIO = 200  # real records shrink about twentyfold
_BLOCK = 2**21
_LONGEST_LINE = 2**16

Progress = Callable[[float], object]


def text_files(path: Path, progress: Progress | None) -> Iterator[tuple[str, Iterator[list[str]]]]:
    """Each file's name and blocks. `progress` is told the share that has been read."""
    try:
        with path.open("rb") as file:
            is_zip = file.read(2) == b"PK"
            file.seek(0)
            if not is_zip:
                yield str(path), _blocks(file, 0, path.stat().st_size, progress)
                return
            with zipfile.ZipFile(file) as archive:
                members = _members(archive, path)
                done, total = 0, sum(member.file_size for member in members)
                for member in members:
                    with archive.open(member) as packed:
                        yield f"{path}, {member.filename}", _blocks(packed, done, total, progress)
                    done += member.file_size
    except (OSError, zipfile.BadZipFile, NotImplementedError, RuntimeError) as error:
        raise CaseError(
            f"{path}: cannot be read: {getattr(error, 'strerror', 0) or error}"
        ) from None


def _members(archive: zipfile.ZipFile, path: Path) -> list[zipfile.ZipInfo]:
    """The sizes are the zip's own claims, and `zipfile` reads no further than they say."""
    members = [
        member
        for member in archive.infolist()
        if member.filename.lower().endswith((".csv", ".txt", ".tsv"))
        and not Path(member.filename).name.startswith(".")
    ]
    size = sum(member.file_size for member in members)
    if size > min(MAX_UNPACKED, max(_MAX_RATIO * path.stat().st_size, 2**26)):
        raise CaseError(
            f"{path}: expands to {size >> 20:,} MiB, past the limit of {MAX_UNPACKED >> 30} GiB or "
            f"{_MAX_RATIO} times its size"
        )
    if not members:
        raise CaseError(f"{path}: holds no CSV file")
    return members


def _blocks(
    file: IO[bytes], done: int, total: int, progress: Progress | None
) -> Iterator[list[str]]:
    decoder, rest = None, ""
    while True:
        try:
            data = file.read(_BLOCK)
        except (OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise CaseError(f"cannot be read: {error}") from None
        if decoder is None:
            start = data[:4096].rstrip(bytes(range(128, 256)))
            plain = codecs.getincrementaldecoder(
                find_encoding(start if 0 not in start else data[:4096])
            )
            decoder = io.IncrementalNewlineDecoder(plain("replace"), True)
        *lines, rest = (rest + decoder.decode(data, not data)).split("\n")
        if len(rest) > _LONGEST_LINE:
            raise CaseError(f"has a line of more than {_LONGEST_LINE:,} characters")
        done += len(data)
        yield lines if data else [*lines, rest.rstrip("\x1a")]
        if progress is not None:
            progress(min(done / max(total, 1), 1))
        if not data:
            return
