"""Text in any encoding, as blocks of UTF-8 that end with a line."""

import codecs
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from feedads.model.errors import InputError

# Memory is about twenty times this where the rows are tiny.
BLOCK_BYTES = 4 << 20
LONGEST_LINE = 16 << 20
UNREADABLE = "\ufffd"

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


class Text(NamedTuple):
    """Bytes that do not fit the encoding become UNREADABLE, which matters only in a used cell."""

    data: bytes
    encoding: str
    is_guess: bool
    is_lossy: bool
    is_last: bool = False


def read_texts(stream: BinaryIO, encoding: str | None, name: str) -> Iterator[Text]:
    """Yield at least one block. A byte-order mark wins over `encoding`, and is left out."""
    blocks = _decoded(stream, encoding, name)
    text = next(blocks)
    for following in blocks:
        if following.is_last:  # a footer should not be cut off from its table
            is_lossy = text.is_lossy or following.is_lossy
            source = following if following.is_guess or following.is_lossy else text
            text = source._replace(data=text.data + following.data, is_lossy=is_lossy, is_last=True)
        else:
            yield text
            text = following
    yield text


def head_text(head: bytes) -> str:
    """Return the start of a file as text, to tell its format by."""
    encoding, skip, _ = _encoding_of(head, None)
    return head[skip:].decode(encoding or "utf-8", "replace")


def _encoding_of(head: bytes, chosen: str | None) -> tuple[str | None, int, bool]:
    """Return the encoding unless each block must tell, its mark's length, and if it is a guess."""
    for mark, marked in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return marked, len(mark), False
    if chosen is None:
        # In UTF-16, every other byte of a header in Latin letters is zero.
        even, odd = head[0:16:2], head[1:16:2]
        for zeros, letters, guess in ((odd, even, "UTF-16LE"), (even, odd, "UTF-16BE")):
            if zeros.count(0) > len(zeros) / 2 and not letters.count(0):
                return guess, 0, True
    return chosen, 0, False


def _decoded(stream: BinaryIO, chosen: str | None, name: str) -> Iterator[Text]:
    raw = stream.read(max(BLOCK_BYTES, 16))
    encoding, skip, is_guess = _encoding_of(raw, chosen)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    raw, waiting = raw[skip:], b""
    while True:
        following = stream.read(BLOCK_BYTES)
        try:
            waiting += decoder.decode(raw, not following).encode() if decoder else raw
        except UnicodeError as error:
            raise InputError(f"{name}: this is not {encoding} text. Check --encoding.") from error
        # A last CR may be the first half of a CRLF.
        end = max(waiting.rfind(b"\n"), waiting.rfind(b"\r", 0, -1)) + 1 if following else None
        if end == 0 and len(waiting) > LONGEST_LINE:
            raise InputError(f"{name}: a line is over {LONGEST_LINE:,} bytes. Is this a table?")
        if end != 0:
            data, waiting = waiting[:end], waiting[end:] if following else b""
            lossy = UNREADABLE.encode() in data if encoding else False
            text = Text(data, encoding, is_guess, lossy) if encoding else _guessed(data)
            yield text._replace(is_last=not following)
        if not following:
            return
        raw = following


def _guessed(data: bytes) -> Text:
    """Accents in Windows-1252 hardly ever form valid UTF-8, so one that does settles it."""
    if data.isascii():
        return Text(data, "UTF-8", False, False)
    valid = data.decode("utf-8", "ignore")
    if len(valid.encode()) == len(data):
        return Text(data, "UTF-8", False, False)
    encoding = "Windows-1252" if valid.isascii() else "UTF-8"
    text = data.decode(encoding, "replace")
    return Text(text.encode(), encoding, encoding != "UTF-8", UNREADABLE in text)
