"""What the findings are made of: a claim, its parts, and the words that they share.

"The best" is the best of the paper's eight algorithms on the same instance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import polars as pl

from feedads.files.wording import listed
from feedads.runtime.numbers import counted
from feedads.study import paper
from feedads.study.reporting.evidence import Evidence, means
from feedads.study.reporting.table import share_cell
from feedads.study.tabulating.intervals import estimate, estimate_within

TIE = 0.001  # a lead of less than this share of the best is no lead
CLOSE = 0.9  # of the best: at least this is "close" or "well", and less is "poorly"

# With more rewards at 0, a sample of a log mostly shows which edges happened to get a row.
_MOST_ZEROS = 0.5
_LEAST_SIZE = 0.5  # of the paper's ads and slots. With few, no cap binds and no slot is deep.

BEATS = f"leads by more than {TIE:.1%} of the best, over all of the paired 95% interval"


class Part(NamedTuple):
    """One thing that a claim asserts, and a sentence on what was seen."""

    met: bool
    seen: str


class Outcome(NamedTuple):
    parts: list[Part]
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str
    caveat: str = ""
    conditions: str = ""  # the table's rates, if they are not the study's


class NotComparable(Exception):
    """The study's runs are no test of a claim. The message says why."""

    def __init__(self, reason: str, shown: Outcome | None = None) -> None:
        super().__init__(reason)
        self.shown = shown


@dataclass(frozen=True)
class Finding:
    number: str
    claim: str
    where: str  # in the paper
    rule: str
    datasets: tuple[str, ...]
    check: Callable[[Evidence], Outcome]


def unlike_the_papers(evidence: Evidence, dataset: str) -> str | None:
    """Say why a dataset is too far from the paper's to test a claim about that one."""
    if evidence.fact(dataset, "resampled"):
        return f"{dataset} has resampled rewards, and the paper's are normal."
    rows, whole = evidence.fact(dataset, "source_rows"), paper.SOURCE_ROWS.get(dataset)
    if rows and whole and rows != whole:
        if dataset == "youtube":
            return f"youtube has {rows:,} videos, so it is not the paper's file of {whole:,}."
        if (zeros := evidence.fact(dataset, "zero_rewards") or 0) > _MOST_ZEROS:
            return (
                f"{dataset} rests on {rows:,} of the log's {whole:,} rows, which leave {zeros:.0%} "
                "of its rewards at 0. Use more rows for a verdict."
            )
    for size, noun in {"n_ads": "ad", "n_slots": "slot"}.items():
        ours, theirs = evidence.fact(dataset, size), paper.SIZES[dataset][size]
        if ours is not None and ours < _LEAST_SIZE * theirs:
            return f"{dataset} has {counted(ours, noun)}, where the paper's has {theirs:,.0f}."
    return None


def require_like_the_papers(evidence: Evidence, datasets: Sequence[str]) -> None:
    for dataset in datasets:
        if reason := unlike_the_papers(evidence, dataset):
            raise NotComparable(reason)


def beats(shares: pl.DataFrame, one: str, other: str) -> bool:
    """Tell whether one algorithm leads another beyond doubt. One seed has to speak for itself."""
    lead = estimate(shares[one] - shares[other])
    return ((lead.mean if lead.low is None else lead.low) or 0.0) > TIE


def leaders_lead(shares: dict[str, pl.DataFrame]) -> list[Part]:
    """Tell on which datasets no other algorithm beats any of the paper's four leaders."""
    led, parts = [], []
    for dataset, each in shares.items():
        mean = means(each)
        upsets = [pair for pair in product(paper.BASELINES, paper.LEADERS) if beats(each, *pair)]
        if not upsets:
            led.append(dataset)
            continue
        rival, beaten = max(upsets, key=lambda pair: mean[pair[0]] - mean[pair[1]])
        lead = f"{mean[rival] - mean[beaten]:.2%} of the best"
        parts.append(Part(False, f"On {dataset}, {rival} beats {beaten} by {lead}."))
    return [Part(True, f"The four lead on {listed(led)}."), *parts] if led else parts


def is_close(shares: pl.DataFrame, algorithm: str, where: str, expected: bool) -> Part:
    share = means(shares)[algorithm]
    return Part(
        (share >= CLOSE) == expected, f"On {where}, {algorithm} has {share:.1%} of the best."
    )


def shares_outcome(
    parts: list[Part], shares: dict[str, pl.DataFrame], algorithms: Sequence[str], caveat: str = ""
) -> Outcome:
    """Show the algorithms' shares of the best, with a column for each dataset."""
    rows = [
        [name, *(share_cell(estimate_within(each[name].to_list(), 1)) for each in shares.values())]
        for name in algorithms
    ]
    caption = "The share of the best of the paper's algorithms, with its 95% interval."
    return Outcome(parts, ["Algorithm", *shares], rows, caption, caveat)
