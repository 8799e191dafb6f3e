"""The phrases that the experiments' captions and results share."""

from collections.abc import Callable, Iterable
from typing import Any

import polars as pl

from feedads.files.wording import listed
from feedads.runtime.numbers import counted, shown
from feedads.study.reporting.evidence import dataset_label
from feedads.study.store import ANSWERED, LACKS_A_PAST, NO_PAST, REFUSED
from feedads.study.tabulating.intervals import ENOUGH_SEEDS
from feedads.study.tabulating.shares import objective_note

IS_REFUSED = pl.col("status") == REFUSED
REFUSES_A_SETTING = IS_REFUSED & ~LACKS_A_PAST


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def label(rows: pl.DataFrame) -> str:
    """Name the rows' one dataset, with whatever keeps it from being taken for the real data."""
    return dataset_label(*rows.select("dataset", "source", "source_rows").row(0))


def span(values: Iterable[Any], show: Callable[[Any], str] = "{:g}".format) -> str:
    """Return "1 to 3", or "3" if the ends look the same."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(map(show, (ordered[0], ordered[-1]))))


def size(counts: pl.Series, noun: str) -> str:
    """Return "20 slots", or "3 to 20 slots" where a dataset's feeds differ."""
    return counted(most := max(counts), noun).replace(f"{most:,}", span(counts, "{:,}".format), 1)


def if_shared(rows: pl.DataFrame, feeds: int) -> str:
    if (instances := rows["instances"][0]) is None or instances >= feeds:
        return ""
    return (
        f"They are separate stretches of {counted(instances, 'instance')}. Whatever those of one "
        "instance share makes the intervals too narrow."
    )


def points(difference: float | None) -> str:
    """Format a difference of shares in percentage points."""
    return shown(difference and 100 * difference, "z.2f")


def interval(low: float | None, high: float | None, style: str = ".1%") -> str:
    return "" if low is None else f" (95% interval {shown(low, style)} to {shown(high, style)})"


def if_unused(settings: str | None) -> str:
    return f"Of the study's settings, this leaves out {settings}." if settings else ""


def if_rough(seeds: int) -> str:
    return "Few seeds give rough intervals." if seeds < ENOUGH_SEEDS else ""


def on_the_shares(runs: pl.DataFrame) -> str:
    """Say what the shares count beside the reward, and why any are missing or too low."""
    return joined(
        objective_note(runs),
        naming("Left out, for refusing the settings: {}.", runs.filter(REFUSES_A_SETTING)),
        if_unanswered(runs),
        if_unproven(runs),
    )


def if_unproven(runs: pl.DataFrame) -> str:
    if feeds := runs.filter(~pl.col("proven")).n_unique(["dataset", "seed"]):
        return (
            f"On {counted(feeds, 'feed')} optimal did not finish its proof, so shares there are "
            "too low, or missing."
        )
    return ""


def if_unanswered(runs: pl.DataFrame) -> str:
    lacking = runs.filter(~ANSWERED, ~IS_REFUSED)
    pastless = runs.filter(LACKS_A_PAST)["dataset"].unique(maintain_order=True).to_list()
    return joined(
        naming("Left out are the means of {} for which a run gave no answer.", lacking),
        f"{NO_PAST} on {listed(pastless)}." if pastless else "",
    )


def naming(sentence: str, runs: pl.DataFrame) -> str:
    """Fill in the runs' algorithms. With no runs there is no sentence."""
    names = runs["algorithm"].unique(maintain_order=True).to_list()
    return sentence.format(listed(names)) if names else ""
