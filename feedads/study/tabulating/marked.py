"""The runs that are not simply done, in sentences."""

import polars as pl

from feedads.files.wording import listed
from feedads.study.store import FAILED, REFUSED, REPEATED, STOPPED_EARLY, TIMED_OUT

_WHAT_HAPPENED = {
    FAILED: "failed",
    TIMED_OUT: "gave no answer in time",
    REFUSED: "could not run as asked",
    STOPPED_EARLY: "reached {its} time limit",
}


def marked_sentences(runs: pl.DataFrame) -> str:
    """Return a sentence for each status, which counts its runs and names their algorithms."""
    sentences = []
    for status, happened in _WHAT_HAPPENED.items():
        if len(names := runs.filter(pl.col("experiment") != REPEATED, status=status)["algorithm"]):
            count, its = (
                ("One run", "its") if len(names) == 1 else (f"{len(names):,} runs", "their")
            )
            who = listed(names.unique(maintain_order=True).to_list())
            sentences.append(f"{count} of {who} {happened.format(its=its)}.")
    return " ".join(sentences)
