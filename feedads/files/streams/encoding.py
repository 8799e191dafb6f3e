"""Text in any encoding, as blocks of UTF-8 that end with a line."""

import codecs
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import webencodings

from feedads.model.errors import InputError

# Memory is about twenty times this where the rows are tiny.
BLOCK_BYTES = 4 << 20
LONGEST_LINE = 16 << 20
ENCODING_FIX = "Save it as UTF-8. Or, if all your tables have its encoding, pass --encoding NAME."

# Stands for a bad byte. Unicode keeps it for a program's own use, whereas real ids hold U+FFFD.
UNREADABLE = "\ufdd0"
codecs.register_error("feedads", lambda error: (UNREADABLE, error.end))


class Text(NamedTuple):
    data: bytes
    is_last: bool


def read_texts(stream: BinaryIO, encoding: str | None, name: str) -> Iterator[Text]:
    """Yield at least one block. A byte-order mark wins over `encoding`, and is left out."""
    codec, waiting = codecs.lookup(encoding or "utf-8"), b""
    chunks = iter(lambda: stream.read(BLOCK_BYTES), b"")
    try:
        texts, _ = webencodings.iter_decode(
            chunks, webencodings.Encoding(codec.name, codec), "feedads"
        )
        end = 0
        for text in texts:
            # One block is held back, so that a footer is not cut off from its table.
            if end:
                yield Text(waiting[:end], False)
            waiting = waiting[end:]
            # A last CR may be the first half of a CRLF.
            end = max(waiting.rfind(b"\n"), waiting.rfind(b"\r", 0, -1)) + 1
            if not end and len(waiting) > LONGEST_LINE:
                raise InputError(f"{name}: a line is over {LONGEST_LINE:,} bytes. Is this a table?")
            waiting += text.encode()
    except UnicodeError as error:
        raise InputError(f"{name}: this is not {codec.name} text. {ENCODING_FIX}") from error
    yield Text(waiting, True)
