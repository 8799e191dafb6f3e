"""The files inside a file, as streams. Packing is told by content, and nothing goes to disk."""

import bz2
import errno
import gzip
import io
import lzma
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, NamedTuple

from feedads.files.wording import cause
from feedads.model.errors import InputError
from feedads.runtime.progress import progress

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

HEAD_BYTES = 1 << 18
# A workbook, and a zip or Parquet that comes through a pipe or an archive, is held in memory.
MAX_WHOLE_BYTES = 2**30

_DECOMPRESSORS: dict[bytes, tuple[str, Callable[[Any], Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": ("bzip2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": ("zstd", zstd.open),
}
_ZIP, _TAR = rb"PK\x03\x04|PK\x05\x06", rb"(?s:.{257})ustar(\x00| {2})"

_DAMAGE = (EOFError, OSError, tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_OFFICE_MARKS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_MOST_LAYERS = 4


class DamagedFileError(InputError):
    """A file that did not arrive whole, or is not the one that was asked for."""

    def __init__(self, name: str, fault: str, cut_short: bool = False) -> None:
        super().__init__(name, fault, cut_short)
        self.name, self.fault, self.cut_short = name, fault, cut_short

    def __str__(self) -> str:
        return f"{self.name}: {self.fault}. Fetch it again, or use another copy."


class Member(NamedTuple):
    """A file's name in its archive (empty outside one), its first bytes, and all of its bytes."""

    name: str
    head: bytes
    stream: BinaryIO


@contextmanager
def watched(path: Path, doing: str) -> Iterator[BinaryIO]:
    """Open a file, and show how much of it has been read."""
    with progress(doing, path.stat().st_size) as done, _Watched(path, done) as file:
        yield io.BufferedReader(file, HEAD_BYTES)


def members(source: Any, name: str, inner: str = "", layers: int = 0) -> Iterator[Member]:
    """Yield the plain files in a stream, in turn. Reading them all checks the packing.

    A workbook counts as a plain file, though it is a zip.
    """
    if layers > _MOST_LAYERS:
        raise InputError(f"{name}: this is packed over {_MOST_LAYERS} times. Unpack it first.")
    stream = source if isinstance(source, _Stream) else _Stream(source, name, "file")
    head = stream.peek()
    for magic, (kind, decompress) in _DECOMPRESSORS.items():
        if re.match(magic, head):
            unpacked = _Stream(decompress(stream), name, f"{kind} file")
            yield from members(unpacked, name, inner, layers + 1)
            return
    if re.match(_ZIP, head):
        can_seek = not layers and source.seekable()
        whole = source if can_seek else io.BytesIO(read_whole(stream, name))
        yield from _zip_members(whole, head, name, inner, layers + 1)
    elif re.match(_TAR, head):
        with _unpacking(name, "tar file"), tarfile.open(fileobj=stream, mode="r|") as archive:
            for entry in archive:
                if entry.isfile() and not _is_hidden(entry.name):
                    content = _Stream(archive.extractfile(entry), name, "tar file")
                    yield from members(content, name, entry.name, layers + 1)
        drain(stream)  # gzip's checksum comes after the last entry, where tarfile stops
    else:
        yield Member(inner, head, stream)


def _zip_members(file: Any, head: bytes, name: str, inner: str, layers: int) -> Iterator[Member]:
    with _unpacking(name, "zip file or workbook", ValueError), zipfile.ZipFile(file) as archive:
        if _OFFICE_MARKS.intersection(archive.namelist()):
            file.seek(0)
            yield Member(inner, head, file)
            return
        for entry in archive.infolist():
            if entry.filename.endswith("/") or _is_hidden(entry.filename):
                continue
            try:
                content = _Stream(archive.open(entry), name, "zip file")
            except RuntimeError:
                raise InputError(
                    f"{name}: this zip has a password, or a compression that Python lacks. "
                    "Unpack it first."
                ) from None
            yield from members(content, name, entry.filename, layers)


def read_whole(stream: BinaryIO, name: str) -> bytes:
    data = io.BytesIO()
    while block := stream.read(16 * HEAD_BYTES):
        if data.tell() + len(block) > MAX_WHOLE_BYTES:
            raise too_large(name)
        data.write(block)
    return data.getvalue()


def too_large(name: str) -> InputError:
    return InputError(
        f"{name}: this holds more than {MAX_WHOLE_BYTES:,} bytes, the limit for a file that is "
        "read whole. Save it as plain CSV or Parquet, which may have any size."
    )


def drain(stream: BinaryIO) -> None:
    while stream.read(HEAD_BYTES):
        pass


def _is_hidden(name: str) -> bool:
    """macOS packs a hidden twin beside each file."""
    return PurePosixPath(name).name.startswith(".")


@contextmanager
def _unpacking(name: str, kind: str, *more: type[Exception]) -> Iterator[None]:
    damage: tuple[type[Exception], ...] = (*_DAMAGE, zstd.ZstdError, NotImplementedError, *more)
    try:
        yield
    except InputError:
        raise
    except damage as error:
        # Decompressors raise OSError with no number. A number is the disk's, or a bad offset's.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        fault = f"the {kind} is cut short or damaged ({cause(error)})"
        raise DamagedFileError(name, fault, cut_short=True) from error


class _Stream(io.BufferedReader):
    """Reads forward only, and puts a decompressor's errors into words."""

    def __init__(self, source: Any, name: str, kind: str) -> None:
        class Raw(io.RawIOBase):
            def readable(self) -> bool:
                return True

            def readinto(self, buffer: Any) -> int:
                with _unpacking(name, kind):
                    return int(source.readinto(buffer))

        super().__init__(Raw(), HEAD_BYTES)


class _Watched(io.FileIO):
    def __init__(self, path: Path, done: Callable[[float], None]) -> None:
        super().__init__(path)
        self._done = done

    def readinto(self, buffer: Any) -> int | None:
        size = super().readinto(buffer)
        self._done(size or 0)
        return size
