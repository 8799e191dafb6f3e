"""The recipe's number stands for these values. Projects keep their data while it is the same."""

import hashlib
import json

import numpy as np
import polars as pl

from feedads.datasets.recipe import RECIPE
from tests.datasets.samples import notes_of

PINS = {
    1: {
        "bids": "b2307184ab00",
        "blocks": "09a81457972b",
        "clusters": "96377969e589",
        "criteo": "a13fb28ccf8e",
        "finely-targeted": "b93df80ca36b",
        "heavy-bottom": "e028f2b007ae",
        "heavy-top": "5a6663f3c5bf",
        "log": "a515afd61076",
        "log-copy": "c61db813dd2c",
        "log-from-text": "406026ca0fea",
        "scaled": "341619892a70",
        "session": "82e0c9d1f6dd",
        "sparse-bids": "f355b8dce9a3",
        "symmetric": "d1374ef29a24",
        "two-batches": "bfb76d4630d8",
        "videos": "49741a425cc1",
        "videos-copy": "f9f808740a16",
        "youtube": "eab8ea621e3a",
        "youtube-paper": "0adad67510a7",
    }
}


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


def test_the_recipe_gives_the_values_that_its_number_stands_for(every_file):
    found = {path.name: digest(path) for path in sorted(every_file.iterdir())}
    assert found == PINS.get(RECIPE), (
        "A data stage writes other values. If that is meant, raise RECIPE in "
        f"feedads/datasets/recipe.py, and pin the new number to {found}."
    )
