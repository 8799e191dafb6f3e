"""The Criteo download stage."""

from pathlib import Path

from feedads.datasets.criteo.stand_in import stand_in_log
from feedads.datasets.rng import random_stream
from feedads.datasets.sources.kinds import STAND_IN, WebFile, source_value
from feedads.datasets.sources.published import Dataset
from feedads.datasets.stage_file import write_stage_file
from feedads.model.scalars import whole_number
from feedads.runtime.forks import needs_polars

CRITEO = Dataset(
    name="Criteo",
    made_by="download_criteo",
    addresses=(
        WebFile(
            "https://go.criteo.net/"
            "criteo-research-kaggle-display-advertising-challenge-dataset.tar.gz"
        ),
        WebFile(
            "https://criteostorage.blob.core.windows.net/criteo-research-datasets/"
            "kaggle-display-advertising-challenge-dataset.tar.gz"
        ),
    ),
    # The form figshare.com/ndownloader/... answers programs with an empty 202.
    mirror=WebFile("https://ndownloader.figshare.com/files/10082655"),
    rows=45_840_617,
    # Criteo publishes no checksum. This is the one that other users of the archive record.
    md5="df9b1b3766d9ff91d5ca3eb3d23bed27",
    terms=(
        "Criteo's terms allow only non-commercial use of this data, and forbid passing it on. "
        "Stop now if they do not suit you. The full archive is 4.6 GB."
    ),
)


@needs_polars
def download_criteo(
    source: str, out: Path, *, stand_in_rows: int = 1_000_000, stand_in_seed: int = 0
) -> None:
    """Write each row's `label` and `I1` to `I13` to `out`, in the source's order.

    `source` is "stand-in", "download" (Criteo's own addresses, and then the mirror), "mirror" (a
    third party's copy), "kaggle:OWNER/NAME/FILE", an http(s) URL, a path or "env:NAME".
    An archive is streamed and never unpacked, and memory does not grow with the rows.
    A failed download or a bad row raises InputError, and `out` is not written.
    """
    source = source_value(source)
    if source != STAND_IN:
        # The stand-in needs no reader and no HTTP client, and starts sooner without them.
        from feedads.datasets.criteo.table import TABLE
        from feedads.datasets.raw import write_raw

        write_raw(CRITEO, TABLE, source, out)
        return
    seed = whole_number("stand_in_seed", stand_in_seed, 0)
    rows = whole_number("stand_in_rows", stand_in_rows, 1)
    log = stand_in_log(random_stream(seed, "download criteo"), rows)
    parameters = {"download": {"sha256": None, "stand_in_seed": seed}}
    write_stage_file(log, out, made_by=CRITEO.made_by, source=STAND_IN, parameters=parameters)
