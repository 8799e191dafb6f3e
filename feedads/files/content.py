"""Getting a file's bytes, and telling from them what kind of file it is."""

import gzip
import io
import sys
import zlib
from pathlib import Path
from typing import BinaryIO, Literal

from feedads.files.wording import cause
from feedads.model.errors import InputError

STANDARD_INPUT = "-"
PARQUET_MAGIC = b"PAR1"

# All but Parquet on disk is read whole, and takes several times its size in memory.
MAX_BYTES = 2**31

_BLOCK = 2**24
_GZIP_MAGIC = b"\x1f\x8b"
_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh91AY": "compressed with bzip2",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"ARROW1\0": "an Arrow or Feather file",
    b"SQLite format": "a SQLite database",
    b"%PDF-": "a PDF",
    _GZIP_MAGIC: "gzipped twice",
}


def read_content(path: Path | None, name: str) -> bytes:
    """Return all of a file, or of standard input for None, unpacked if it is gzipped."""
    try:
        if path is None:
            data = _read_limited(_standard_input(), name)
        else:
            with path.open("rb") as file:
                data = _read_limited(file, name)
    except (OSError, UnicodeError) as error:
        raise unreadable(name, error) from error
    return _unpack(data, name) if data.startswith(_GZIP_MAGIC) else data


def format_of(data: bytes, name: str) -> Literal["parquet", "workbook", "text"]:
    if data.startswith(PARQUET_MAGIC):
        return "parquet"
    if data.startswith(b"PK\x03\x04"):
        return "workbook"
    for magic, what in _UNREAD_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"{name}: this file is {what}. Save it as CSV, xlsx or Parquet.")
    return "text"


def unreadable(name: str, error: Exception) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(f"{name}: there is no such file or folder. Check the path.")
    return InputError(f"{name}: cannot be read ({cause(error)}). Check the path and permissions.")


def _standard_input() -> BinaryIO:
    if sys.stdin is None or sys.stdin.closed or sys.stdin.isatty():
        raise InputError("Nothing is piped to standard input. Pipe a table in, or name a file.")
    if hasattr(sys.stdin, "buffer"):
        return sys.stdin.buffer
    return io.BytesIO(sys.stdin.read().encode())


def _unpack(data: bytes, name: str) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            return _read_limited(file, name)
    except (EOFError, OSError, zlib.error) as error:
        raise InputError(
            f"{name}: the gzip file is cut short or damaged ({cause(error)}). Copy it again."
        ) from error


def _read_limited(file: BinaryIO | gzip.GzipFile, name: str) -> bytes:
    data = io.BytesIO()
    while block := file.read(_BLOCK):
        if data.tell() + len(block) > MAX_BYTES:
            raise too_large(name)
        data.write(block)
    return data.getvalue()


def too_large(name: str) -> InputError:
    return InputError(
        f"{name}: this holds more than {MAX_BYTES:,} bytes, the limit for a table that is read "
        "whole. Save it as Parquet, which is read in pieces."
    )
