"""Read files as people save them, within size limits."""

import codecs
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from ..._errors import CaseError, note
from ..._model import checks

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20

_OLD_WORKBOOK = bytes.fromhex("d0cf11e0a1b11ae1")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# All bytes pass for Windows-1252, but a run of accents is another script, and Ã© is damaged UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]")


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path):
        raise CaseError(f"expected a path, not {checks.shown(path)}")
    return Path(path)


def read_bytes(path: Path, most: int = MAX_FILE_BYTES) -> bytes:
    try:
        too_large = (size := path.stat().st_size) > most
        with path.open("rb") as file:
            # Windows commits all that `read` is asked for, so only a pipe is asked for the most.
            data = b"" if too_large else file.read(size + 1)
            if len(data) > size:
                data += file.read(MAX_FILE_BYTES)
    except (OSError, ValueError) as error:
        raise CaseError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if too_large or len(data) > most:
        raise CaseError(f"is larger than the limit of {most >> 20} MiB")
    return data


def checked_encoding(name: object) -> str | None:
    if name is None:
        return None
    try:
        b"a".decode(checks.text(name, "encoding"), "ignore")
        return str(name)
    except (LookupError, UnicodeError):
        raise CaseError(f"encoding {checks.shown(name)} is unknown; try cp1250 or gbk") from None


def find_encoding(data: bytes, given: str | None = None) -> str:
    """Unicode with or without its mark; or else the one given, or the Western Windows one."""
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and 0 in data[:200]:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    is_western = not given and not _NOT_WESTERN.search(data)
    for encoding in encodings or ["utf-8", *[given or "cp1252"] * bool(given or is_western)]:
        with suppress(UnicodeError):
            if "\0" not in data.decode(encoding):
                return encoding
    raise CaseError(
        f"is not text in UTF-8, UTF-16 or {given or 'Windows-1252'}; save it as UTF-8, or name "
        "its code page with --encoding"
    )


def read_text(path: Path, most: int = MAX_FILE_BYTES, encoding: str | None = None) -> str:
    data = read_bytes(path, most)
    if data.startswith(_OLD_WORKBOOK):
        raise CaseError("is an old binary workbook, or has a password; save it as .xlsx or CSV")
    if data.startswith(b"PK\3\4"):
        raise CaseError("is a zip file or a workbook; unpack it, or save it as .xlsx or CSV")
    found = "ascii" if data.isascii() and 0 not in data else find_encoding(data, encoding)
    text = data.decode(found).lstrip("\ufeff").rstrip("\x1a")
    if found == "cp1252" != encoding and (word := re.search(r"\w*[^\0-\x7f€£°²\xa0]\w*", text)):
        note(f"{path}: read as Windows-1252; if {word[0][:40]!r} looks wrong, give --encoding")
    return text
