"""Getting a source's bytes, unpacking them, and turning text into UTF-8."""

import codecs
import gzip
import io
import sys
import zlib
from os import PathLike, fspath
from pathlib import Path
from typing import BinaryIO

from feedads.files.wording import cause, quoted, safe_text
from feedads.model.errors import InputError

STANDARD_INPUT = "-"
PARQUET_MAGIC = b"PAR1"
GZIP_MAGIC = b"\x1f\x8b"

# All but Parquet on disk is read whole, and takes several times its size in memory.
MAX_BYTES = 2**31

_BLOCK = 2**24

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def path_of(source: object) -> Path | None:
    """Return the path that a source names, or None for standard input and all other sources."""
    if not isinstance(source, str | PathLike) or str(source) == STANDARD_INPUT:
        return None
    text = fspath(source)
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"{quoted(text)} is not a path. Name a file or a folder.")
    if "://" in text:
        raise InputError(f"{safe_text(text)}: feedads reads local files only. Download it first.")
    try:
        return Path(text).expanduser()
    except RuntimeError:  # a name such as ~bids.csv
        return Path(text)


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
    return _unpack(data, name) if data.startswith(GZIP_MAGIC) else data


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


def as_utf8(data: bytes, encoding: str | None, name: str) -> tuple[bytes, list[str]]:
    """Return the text without any byte-order mark, and a note if its encoding was a guess."""
    for mark, marked in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return _recode(data[len(mark) :], marked, name), []
    if encoding is not None:
        return _recode(data, encoding, name), []
    guess = _guess_encoding(data)
    note = f"{name}: read as {guess}, since it is not UTF-8. If ids look wrong, pass --encoding."
    return _recode(data, guess, name), [] if guess == "UTF-8" else [note]


def _guess_encoding(data: bytes) -> str:
    # In UTF-16, every other byte of a header in Latin letters is zero.
    even, odd = data[0:16:2], data[1:16:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "UTF-16LE"
    if even.count(0) > len(even) / 2 and not odd.count(0):
        return "UTF-16BE"
    # Accents in Windows-1252 hardly ever form valid UTF-8. A file that has both is refused, since
    # either reading would garble some of its ids.
    if data.isascii() or not data.decode("utf-8", "ignore").isascii():
        return "UTF-8"
    return "Windows-1252"


def _recode(data: bytes, encoding: str, name: str) -> bytes:
    if encoding.lower() == "utf-8" and data.isascii():
        return data
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        where = name
        if isinstance(error, UnicodeDecodeError):
            before = data[: error.start].decode(encoding, "ignore")
            line = 1 + before.count("\n") + before.count("\r") - before.count("\r\n")
            where = f"{name}, row {line}"
        raise InputError(
            f"{where}: this is not {safe_text(encoding)} text. If the file is a table, name its "
            "encoding with --encoding, or save it as UTF-8."
        ) from error
