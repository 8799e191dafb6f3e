"""The files inside a file, as streams. Packing is told by content, and nothing is unpacked."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, NamedTuple

from feedads.model.errors import InputError
from feedads.runtime.progress import progress

HEAD_BYTES = 1 << 18

_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (EOFError, OSError, tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_SERVER_TEXT = re.compile(rb'(\xef\xbb\xbf)?\s*(<[!?a-zA-Z]|\{\s*")')


class DamagedFileError(InputError):
    """A file that did not arrive whole, or is not the one that was asked for."""

    def __init__(self, name: str, fault: str, cut_short: bool = False) -> None:
        super().__init__(name, fault, cut_short)
        self.name, self.fault, self.cut_short = name, fault, cut_short

    def __str__(self) -> str:
        return f"{self.name}: {self.fault}. Download it again, or use another copy."


class Member(NamedTuple):
    """A file's name in its archive (empty outside one), its first bytes, and all of its bytes."""

    name: str
    head: bytes
    stream: BinaryIO


@contextmanager
def open_members(path: Path, name: str, doing: str) -> Iterator[Iterator[Member]]:
    """Yield the plain files in `path`, in turn. Going through them all checks the packing."""
    with progress(f"{doing} {name}", path.stat().st_size) as done, _Watched(path, done) as file:
        stream = io.BufferedReader(file, HEAD_BYTES)
        is_zip = stream.peek().startswith(b"PK\3\4")
        members = _zip_members(stream, name) if is_zip else _members(stream, "")
        try:
            yield (_checked(member, name) for member in members)
        except _DAMAGE as error:
            # Decompressors raise OSError with no number. One that has a number is the disk's.
            if isinstance(error, OSError) and error.errno:
                raise
            fault = f"the archive is cut short or damaged ({error})"
            raise DamagedFileError(name, fault, cut_short=True) from error


def check_whole(path: Path, name: str) -> None:
    """Read a file to its end, so that every checksum in its packing is compared."""
    with open_members(path, name, "Verifying") as members:
        for member in members:
            _drain(member.stream)


def _checked(member: Member, name: str) -> Member:
    """Refuse what a server sends in place of a file. An archive may hold such files of its own."""
    if not member.name and not member.head:
        raise DamagedFileError(name, "the file is empty")
    if not member.name and _SERVER_TEXT.match(member.head):
        raise DamagedFileError(name, "this is a web page or a server's error, not the data")
    return member


def _members(source: Any, name: str) -> Iterator[Member]:
    stream = io.BufferedReader(_Forward(source), HEAD_BYTES)
    head = stream.peek()
    for magic, decompress in _DECOMPRESSORS.items():
        if head.startswith(magic):
            yield from _members(decompress(stream), name)
            return
    if head[257:262] != b"ustar":
        yield Member(name, head, stream)
        return
    with tarfile.open(fileobj=stream, mode="r|", bufsize=HEAD_BYTES) as archive:
        for entry in archive:
            if entry.isfile() and not _is_hidden(entry.name):
                yield from _members(archive.extractfile(entry), entry.name)
    # gzip's checksum comes after the last entry, where tarfile stops.
    _drain(stream)


def _zip_members(stream: BinaryIO, name: str) -> Iterator[Member]:
    with zipfile.ZipFile(stream) as archive:
        for entry in archive.infolist():
            if entry.is_dir() or _is_hidden(entry.filename):
                continue
            try:
                content = archive.open(entry.filename)
            except RuntimeError as error:  # A password, or a method that Python lacks.
                raise DamagedFileError(name, f"the archive cannot be opened ({error})") from error
            yield from _members(content, entry.filename)


def _is_hidden(name: str) -> bool:
    """macOS packs a hidden twin beside each file."""
    return PurePosixPath(name).name.startswith(".")


def _drain(stream: BinaryIO) -> None:
    while stream.read(HEAD_BYTES):
        pass


class _Forward(io.RawIOBase):
    """A stream that admits it cannot seek. An entry of a streamed tar file fails when asked."""

    def __init__(self, source: io.BufferedIOBase) -> None:
        self._source = source

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._source.readinto(buffer)


class _Watched(io.FileIO):
    """A file that reports how much of it has been read."""

    def __init__(self, path: Path, done: Callable[[float], None]) -> None:
        super().__init__(path)
        self._done = done

    def readinto(self, buffer: Any) -> int | None:
        size = super().readinto(buffer)
        self._done(size or 0)
        return size
