"""The cursor: what one page tells the next, as URL-safe text of bounded size.

Its bytes are a version, the Progress, a compressed Bloom filter of the ads and advertisers shown,
and a CRC-32. No bounded text can list an endless feed's ads. A Bloom filter never forgets one, so
the rules always hold, and as it fills it passes over a growing share of those that were not shown.
"""

import base64
import hashlib
import math
import struct
import zlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from feedads.model.arrays import Flags, Ids
from feedads.model.errors import InputError
from feedads.solve.pages.history import HISTORY_SIZE
from feedads.solve.pages.plan import Progress

FORMAT_VERSION = 1
MAX_LENGTH = 3_000  # characters
MAX_DEPTH = 2**40

AD, ADVERTISER = b"ad", b"advertiser"
_HEAD = struct.Struct(f"<B3Q{HISTORY_SIZE}d")
_FILTER_BYTES, _PROBES = 2048, struct.Struct("<6H")
_CROWDED = 0.01  # the share of new ads that the filter passes over
_HOW = "Pass the last page's cursor as it came, or none for a new feed."


class Cursor(NamedTuple):
    progress: Progress
    shown: bytes  # the filter, or nothing before the first ad

    def has_shown(self, kind: bytes, ids: Ids) -> Flags:
        shown = self.shown
        if not shown:
            return np.zeros(len(ids), np.bool_)
        found = []
        for each in ids.tolist():
            for probe in _probes(kind, each):
                if not shown[probe >> 5] >> (probe & 7) & 1:
                    found.append(False)
                    break
            else:
                found.append(True)
        return np.array(found, np.bool_)

    def with_shown(self, kind: bytes, ids: Iterable[object]) -> "Cursor":
        shown = bytearray(self.shown or _FILTER_BYTES)
        for each in ids:
            for probe in _probes(kind, each):
                shown[probe >> 5] |= 1 << (probe & 7)
        return self._replace(shown=bytes(shown))

    def doubts(self) -> tuple[str, ...]:
        if self.progress.placed < _FILTER_BYTES // 4:  # too few to fill it
            return ()
        filled = int.from_bytes(self.shown).bit_count() / (8 * _FILTER_BYTES)
        if (passed_over := filled ** (_PROBES.size // 2)) < _CROWDED:
            return ()
        return (
            f"After {self.progress.placed:,} ads the cursor takes about {passed_over:.0%} of new "
            "ones for shown, and passes over them. Start a new feed, with no cursor.",
        )

    def __str__(self) -> str:
        *counts, history = self.progress
        body = _HEAD.pack(FORMAT_VERSION, *counts, *history)
        body += self.shown and zlib.compress(self.shown, 1, -9)
        return base64.urlsafe_b64encode(body + _checksum(body)).decode().rstrip("=")


def read_cursor(text: object) -> Cursor:
    if text is None:
        return Cursor(Progress(0, 0, 0, np.zeros(HISTORY_SIZE)), b"")
    if not isinstance(text, str):
        raise InputError(f"cursor is a {type(text).__name__}, but must be text. {_HOW}")
    if not text:
        raise InputError(f"cursor is damaged: it is empty. {_HOW}")
    damaged = InputError(f"cursor is damaged, or is not from feedads. {_HOW}")
    try:
        data = base64.urlsafe_b64decode(text[:MAX_LENGTH] + "==")
        body = data[:-4]
        # The decoder passes over stray characters, and over the spare bits of the last one.
        if base64.urlsafe_b64encode(body + _checksum(body)).decode().rstrip("=") != text:
            raise damaged
        if body[0] > FORMAT_VERSION:
            raise InputError(
                f"cursor has version {body[0]}, from a later feedads. Upgrade feedads."
            )
        _, depth, last_ad, placed, *history = _HEAD.unpack_from(body)
        shown = zlib.decompressobj(-9).decompress(body[_HEAD.size :], _FILTER_BYTES + 1)
    except InputError:
        raise
    except (ValueError, IndexError, struct.error, zlib.error):
        raise damaged from None
    is_sound = placed <= last_ad <= depth <= MAX_DEPTH and len(shown) in (0, _FILTER_BYTES)
    if not is_sound or not all(0 <= each < math.inf for each in history):
        raise damaged
    return Cursor(Progress(depth, last_ad, placed, np.array(history)), shown)


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4)


def _probes(kind: bytes, name: object) -> tuple[int, ...]:
    """Ids are compared as text. A probe's top 11 bits pick the byte, and its last 3 the bit."""
    text = str(name).encode(errors="surrogatepass")
    return _PROBES.unpack(hashlib.blake2s(text, digest_size=_PROBES.size, person=kind[:8]).digest())
