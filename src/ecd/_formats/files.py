"""Read files as people save them, within size limits, and write them atomically."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from .._errors import CaseError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Any bytes pass for Windows-1252, but a run of accents is another script, and Ã© is damaged UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]")


def read_bytes(path: Path) -> bytes:
    try:
        too_large = path.stat().st_size > MAX_FILE_BYTES
        with path.open("rb") as file:
            data = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise CaseError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if too_large or len(data) > MAX_FILE_BYTES:
        raise CaseError(f"is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    return data


def decode(data: bytes) -> str:
    """Unicode with or without its mark, or else the Western Windows code page."""
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and 0 in data[:200]:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        with suppress(UnicodeDecodeError):
            text = data.decode(encoding)
            if "\0" in text or (encoding == "cp1252" and _NOT_WESTERN.search(data)):
                continue
            return text.lstrip("\ufeff").rstrip("\x1a")
    raise CaseError("is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")


def read_text(path: Path) -> str:
    return decode(read_bytes(path))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes `path`'s place if, and only if, the block ends well."""
    path = Path(os.path.realpath(path))
    if path.exists() and not path.is_file():
        raise CaseError(f"{path} is not a regular file")
    temporary = path.with_name(f".{path.name[:100]}.{os.urandom(6).hex()}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        with suppress(OSError):
            temporary.chmod(path.stat().st_mode & 0o777)
        os.replace(temporary, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode())
