"""The recipe's number stands for these values. Projects keep their data while it is the same."""

import hashlib
import json

import numpy as np
import polars as pl

from feedads import datasets
from feedads.datasets.recipe import RECIPE
from tests.datasets.samples import INPUTS, notes_of

PINS = {
    1: {
        "bids": "b2307184ab00",
        "blocks": "09a81457972b",
        "clusters": "906176d73037",
        "criteo": "0420ccdafeef",
        "finely-targeted": "b93df80ca36b",
        "heavy-bottom": "e028f2b007ae",
        "heavy-top": "5a6663f3c5bf",
        "log": "37ba8bb7e789",
        "log-copy": "c61db813dd2c",
        "scaled": "b53fb2b274f1",
        "session": "82e0c9d1f6dd",
        "sparse-bids": "f355b8dce9a3",
        "symmetric": "d1374ef29a24",
        "videos": "49741a425cc1",
        "videos-copy": "f9f808740a16",
        "youtube": "eab8ea621e3a",
        "youtube-paper": "0adad67510a7",
    }
}


def write_every_file(folder):
    videos, log = folder / "videos", folder / "log"
    session, clusters, blocks = folder / "session", folder / "clusters", folder / "blocks"
    datasets.download_youtube(str(INPUTS / "youtube-letter-f.csv"), folder / "videos-copy")
    datasets.download_youtube("stand-in", videos, stand_in_seed=1)
    datasets.simulate_youtube(videos, session, seed=1)
    datasets.build_youtube(videos, session, folder / "youtube", seed=1, advertisers=2)
    datasets.build_youtube_paper(folder / "youtube-paper")
    datasets.download_criteo(str(INPUTS / "criteo-clean.txt"), folder / "log-copy")
    # More rows than a row group holds, and a sample larger than a step of k-means.
    datasets.download_criteo("stand-in", log, stand_in_rows=270_000, stand_in_seed=1)
    datasets.cluster_criteo(log, clusters, seed=1, clusters=12, slots=30, sample_rows=40_000)
    datasets.cluster_criteo(
        log, folder / "scaled", seed=2, clusters=5, slots=30, sample_rows=900, scaling="signed-log"
    )
    datasets.simulate_criteo(blocks, seed=1, slots=30, blocks=4, slots_per_block=6)
    datasets.build_criteo(clusters, blocks, folder / "criteo")
    for family in datasets.FAMILIES:
        datasets.build_synthetic(family, folder / family, seed=1, n_ads=12, n_slots=9)


def digest(path):
    """Floats count to 16 bits, since their last bits depend on the processor."""
    notes = notes_of(path)
    notes["parameters"].pop("download", None)  # a sample's checksum depends on its line ends
    found = hashlib.sha256(json.dumps(notes, sort_keys=True).encode())
    table = pl.read_parquet(path)
    for column in table.select(pl.col(pl.Float64)):
        fraction, exponent = np.frexp(column.to_numpy())
        rounded = np.ldexp(np.rint(fraction * 2**16), exponent - 16)
        found.update(column.name.encode() + rounded.astype("<f8").tobytes())
    found.update(table.select(pl.exclude(pl.Float64)).write_csv().encode())
    return found.hexdigest()[:12]


def test_the_recipe_gives_the_values_that_its_number_stands_for(tmp_path):
    write_every_file(tmp_path)
    found = {path.name: digest(path) for path in sorted(tmp_path.iterdir())}
    assert found == PINS.get(RECIPE), (
        "A data stage writes other values. If that is meant, raise RECIPE in "
        f"feedads/datasets/recipe.py, and pin the new number to {found}."
    )
