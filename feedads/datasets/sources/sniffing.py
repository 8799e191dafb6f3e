"""Telling data from what a server sends in its place, by the first bytes of a reply."""

import io
import re
import zlib
from collections import Counter

from feedads.datasets.text.layout import NotTheTableError, top_rows
from feedads.files.streams.encoding import read_texts
from feedads.files.streams.head import Head
from feedads.files.streams.packing import PACKED

# Hundreds of rows of either dataset, and still only seconds on a slow link.
SNIFF_BYTES = 1 << 16

_GZIP = b"\x1f\x8b"
_TAR_HEADER_BYTES = 512
_MARKUP = re.compile(r"<[!?a-zA-Z]|\[?\s*\{")
_NUMBER = re.compile(r"[-+]?\d[\d.,e+]*")
# A lone row this wide is a table and not a sentence with commas.
_WIDE_ROW = 14


def could_be_data(head: bytes) -> bool:
    """Tell whether a file that starts with these bytes is packed, or is a table with numbers."""
    if head.startswith(_GZIP):
        # Some servers compress their pages even when asked not to.
        gzip = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)
        try:
            head = gzip.decompress(head, SNIFF_BYTES)
        except zlib.error:
            return False
        too_little_to_judge = len(head) < _TAR_HEADER_BYTES and not gzip.eof
        if too_little_to_judge or gzip.unused_data.startswith(_GZIP):
            return True
    return bool(PACKED.match(head)) or _is_table(head)


def _is_table(head: bytes) -> bool:
    try:
        rows = [row for row in top_rows(Head(read_texts(io.BytesIO(head), None, ""))) if any(row)]
    except NotTheTableError:
        return False
    if not rows or _MARKUP.match(rows[0][0]):
        return False
    rows_of_width = Counter(map(len, rows))
    return any(
        any(map(_NUMBER.fullmatch, row))
        for row in rows
        if len(row) >= _WIDE_ROW or (len(row) > 1 and rows_of_width[len(row)] > 1)
    )
