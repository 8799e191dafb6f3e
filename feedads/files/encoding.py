"""Turning a text file's bytes into UTF-8."""

import codecs

from feedads.files.wording import shown
from feedads.model.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def as_utf8(data: bytes, encoding: str | None, name: str) -> tuple[bytes, list[str]]:
    """Return the text without any byte-order mark, and a note if its encoding was a guess."""
    for mark, marked in _MARKS.items():
        if data.startswith(mark):
            return _recode(data[len(mark) :], marked, name), []
    if encoding is not None:
        return _recode(data, encoding, name), []
    guess = _guess(data)
    note = f"{name}: read as {guess}, since it is not UTF-8. If ids look wrong, pass --encoding."
    return _recode(data, guess, name), [] if guess == "UTF-8" else [note]


def _guess(data: bytes) -> str:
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
            f"{where}: this is not {shown(encoding)} text. If the file is a table, name its "
            "encoding with --encoding, or save it as UTF-8."
        ) from error
