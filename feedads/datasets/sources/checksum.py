"""Checksums of files that may be gigabytes long."""

import hashlib
from pathlib import Path

from feedads.runtime.progress import progress


def checksum(path: Path, algorithm: str) -> str:
    """Return the file's digest in hexadecimal."""
    digest = hashlib.new(algorithm, usedforsecurity=False)
    with path.open("rb") as file, progress(f"Taking the {algorithm}", path.stat().st_size) as done:
        while block := file.read(1 << 20):
            digest.update(block)
            done(len(block))
    return digest.hexdigest()
