"""The YouTube download stage."""

from pathlib import Path

from feedads.datasets.rng import random_stream
from feedads.datasets.sources.kinds import STAND_IN, KaggleFile, source_value
from feedads.datasets.sources.published import Dataset
from feedads.datasets.stage_file import write_stage_file
from feedads.datasets.youtube.stand_in import stand_in_videos
from feedads.model.scalars import whole_number
from feedads.runtime.forks import needs_polars

YOUTUBE = Dataset(
    name="YouTube",
    made_by="download_youtube",
    addresses=(KaggleFile("sidharth178", "youtube-adview-dataset"),),
    rows=14_999,
)


@needs_polars
def download_youtube(source: str, out: Path, *, stand_in_seed: int = 0) -> None:
    """Write each video's `category` and `adview` to `out`, in the source's order.

    `source` is "stand-in", "download", "kaggle:OWNER/NAME/FILE", an http(s) URL, a path or
    "env:NAME".
    A failed download or a bad row raises InputError, and `out` is not written.
    """
    source = source_value(source)
    if source != STAND_IN:
        # The stand-in needs no reader and no HTTP client, and starts sooner without them.
        from feedads.datasets.raw import write_raw
        from feedads.datasets.youtube.table import TABLE

        write_raw(YOUTUBE, TABLE, source, out)
        return
    seed = whole_number("stand_in_seed", stand_in_seed, 0)
    videos = stand_in_videos(random_stream(seed, "download youtube"))
    parameters = {"download": {"sha256": None, "stand_in_seed": seed}}
    write_stage_file([videos], out, made_by=YOUTUBE.made_by, source=STAND_IN, parameters=parameters)
