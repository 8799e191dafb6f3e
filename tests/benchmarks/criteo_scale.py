"""Time and memory of the Criteo stages, on a generated archive of the real shape.

    python -m tests.benchmarks.criteo_scale [--rows N] [--folder DIR]

The archive is served on loopback. Each stage runs in a child process, at a tenth of the rows and
at all of them. The full size needs about 11 GB of disk. Linux and macOS only.
"""

import argparse
import gzip
import os
import subprocess
import sys
import tarfile
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.datasets.criteo.download import CRITEO
from feedads.datasets.criteo.stand_in import stand_in_log

# The archive repeats this many rows, which are compressed once. They fill more than a Parquet
# row group, so the repetition makes no later step cheaper.
DISTINCT_ROWS = 500_000

STAGES = {
    "download": "download_criteo(sys.argv[1], Path('raw.parquet'))",
    "cluster": "cluster_criteo(Path('raw.parquet'), Path('clusters.parquet'), seed=1)",
}

# On Linux a child's ru_maxrss starts at its parent's size, so the child reads its own peak.
CHILD = """
import resource, sys
from pathlib import Path
from feedads.datasets import cluster_criteo, download_criteo
{call}
if sys.platform == "linux":
    print(int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024)
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


class Cost(NamedTuple):
    seconds: float
    memory: int
    disk: int


def made_up_lines(rows):
    """Return the stand-in's rows with 26 hashes each, at about the real 243 bytes a row."""
    random = np.random.default_rng(0)
    log = pl.concat(stand_in_log(random, rows))
    for column, kinds in enumerate(np.geomspace(4, 100_000, 26).astype(int), 1):
        hashes = pl.Series([f"{value:08x}" for value in random.integers(2**32, size=kinds)])
        drawn = hashes.gather((kinds * random.random(rows) ** 4).astype(int))
        blank = pl.Series(random.random(rows) < 0.12)
        log = log.with_columns(drawn.set(blank, None).alias(f"C{column}"))
    return log.write_csv(separator="\t", include_header=False).encode().splitlines(keepends=True)


def write_archive(path, lines, rows):
    """Write train.txt as a .tar.gz of several gzip members, and return the size of its text."""
    repeats, left = divmod(rows, len(lines))
    text, tail = b"".join(lines), b"".join(lines[:left])
    entry = tarfile.TarInfo("train.txt")
    entry.size = repeats * len(text) + len(tail)
    packed = gzip.compress(text, 1) if repeats else b""
    ending = bytes(-entry.size % tarfile.BLOCKSIZE + 2 * tarfile.BLOCKSIZE)
    with path.open("wb") as file:
        file.write(gzip.compress(entry.tobuf(tarfile.GNU_FORMAT)))
        file.writelines([packed] * repeats)
        file.write(gzip.compress(tail + ending, 1))
    return entry.size


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def serving(folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def disk_used(folder):
    total = 0
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):  # Renamed since it was listed.
            total += path.stat().st_size
    return total


def run_stage(call, url, folder):
    """Run a stage with its cache and temporary files in `folder`, and watch the folder's size."""
    settings = {"FEEDADS_CACHE": str(folder), "TMPDIR": str(folder), "no_proxy": "127.0.0.1"}
    command = [sys.executable, "-c", CHILD.format(call=call), url]
    start, disk = time.perf_counter(), 0
    with subprocess.Popen(
        command, cwd=folder, env=os.environ | settings, stdout=subprocess.PIPE
    ) as child:
        while child.poll() is None:
            time.sleep(0.1)
            disk = max(disk, disk_used(folder))
        if child.returncode:
            sys.exit(f"{call} failed.")
        return Cost(time.perf_counter() - start, int(child.stdout.read()), disk)


def measure(lines, rows, parent):
    with tempfile.TemporaryDirectory(dir=parent) as scratch:
        archive, work = Path(scratch, "dac.tar.gz").resolve(), Path(scratch, "work").resolve()
        work.mkdir()
        text = write_archive(archive, lines, rows)
        print(f"{rows:,} rows: {text / 1e9:.2f} GB in {archive.stat().st_size / 1e9:.2f} GB packed")
        with serving(scratch) as url:
            costs = {
                stage: run_stage(call, f"{url}/{archive.name}", work)
                for stage, call in STAGES.items()
            }
        counted = pl.read_parquet(work / "clusters.parquet")["rows"].sum()
    if counted != rows:
        sys.exit(f"The clusters hold {counted:,} rows of {rows:,}.")
    for stage, cost in costs.items():
        print(
            f"  {stage:<9}{cost.seconds:7.1f} s  {cost.memory / 1e6:5.0f} MB peak memory"
            f"  {cost.disk / 1e9:5.2f} GB peak disk",
            flush=True,
        )
    return costs


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=CRITEO.rows)
    parser.add_argument("--folder", type=Path, help="where to put the temporary files")
    given = parser.parse_args()
    if given.folder:
        given.folder.mkdir(parents=True, exist_ok=True)
    lines = made_up_lines(min(given.rows, DISTINCT_ROWS))
    tenth, full = (measure(lines, rows, given.folder) for rows in (given.rows // 10, given.rows))
    print("All the rows against a tenth:")
    for stage in STAGES:
        slower = full[stage].seconds / tenth[stage].seconds
        larger = full[stage].memory / tenth[stage].memory
        print(f"  {stage:<9}{slower:7.1f}x time  {larger:.2f}x memory")


if __name__ == "__main__":
    main()
