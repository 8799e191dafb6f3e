"""Small made-up inputs, and ways to pack and read them."""

import gzip
import io
import json
import tarfile
import zipfile
from pathlib import Path

import polars as pl

INPUTS = Path(__file__).parents[1] / "inputs"
CRITEO = (INPUTS / "criteo-clean.txt").read_bytes()
CRITEO_UNLABELLED = (INPUTS / "criteo-unlabelled.txt").read_bytes()
YOUTUBE = (INPUTS / "youtube-letter-f.csv").read_bytes()
YOUTUBE_UNLABELLED = (INPUTS / "youtube-no-adview.csv").read_bytes()

CRITEO_ROWS = [
    tuple(int(field) if field else None for field in line.split("\t")[:14])
    for line in CRITEO.decode().splitlines()
]
YOUTUBE_ROWS = [("F", 10), ("D", 2), ("F", 30), ("D", 6)]


def tar_gz(files):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return gzip.compress(packed.getvalue(), mtime=0)


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def criteo_text(rows):
    """Return the lines for rows of a label and the first features. The rest is blank."""
    lines = ["\t".join([*map(str, row), *[""] * (40 - len(row))]) + "\n" for row in rows]
    return "".join(lines).encode()


def rows_of(path):
    return pl.read_parquet(path, glob=False).rows()


def notes_of(path):
    metadata = pl.read_parquet_metadata(path)
    return json.loads(metadata.get("feedads.dataset") or metadata["feedads.instance"])
