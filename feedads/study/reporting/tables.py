"""The report's tables, apart from those of the findings."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import polars as pl

from feedads.runtime.numbers import shown, shown_share
from feedads.study import paper
from feedads.study.reporting.evidence import Evidence
from feedads.study.reporting.findings.verdicts import Verdict
from feedads.study.reporting.table import Table, points_cell, reward_cell, share_cell
from feedads.study.store import MAIN
from feedads.study.tabulating.intervals import Estimate, estimates
from feedads.study.tabulating.replication import how_it_is_run
from feedads.study.tabulating.shares import (
    INCOMPLETE,
    INCOMPLETE_NOTE,
    OVERALL,
    SHARE,
    differences_table,
    in_the_means,
    rewards_table,
    values_items,
)

# How many datasets fit across a page. The families' names are short, and users' may not be.
_MOST_COLUMNS = {"": 4, "-synthetic": 6}


def replication(figures: pl.DataFrame) -> Table:
    optimum = figures.filter(algorithm="optimal")["ours"].item()
    rows = [
        [
            name + ("*" if logged and how_it_is_run(name) else ""),
            shown(logged, ",.2f"),
            shown(ours, ",.2f"),
            shown_share(ours and optimum and ours / optimum),
        ]
        for name, logged, ours, _ in figures.iter_rows()
    ]
    notes = [f"{name} is {how_it_is_run(name)}" for name in paper.LOG if how_it_is_run(name)]
    caption = (
        f"Expected reward on the paper's YouTube instance (its Figure 5a), regenerated, at "
        f"q = {paper.Q}. The paper does not give the optimum. * {'; '.join(notes)}."
    )
    return Table("replication", caption, ["Algorithm", "Paper", "Ours", "Of the optimum"], rows)


def summary(evidence: Evidence, overall: pl.DataFrame, share_of: str) -> Table:
    counted = in_the_means(evidence.runs)
    rows = [
        [
            _marked(row["algorithm"], row["whole"]),
            share_cell(Estimate(row["share"], row["share_low"], row["share_high"])),
            shown_share(row["lowest"]),
            shown(row["seconds"] and 1000 * row["seconds"], ",.2f"),
        ]
        for row in overall.to_dicts()
    ]
    datasets = ", ".join(map(evidence.label, counted["dataset"].unique(maintain_order=True)))
    whole = "a proven upper bound" if share_of == "optimum" else "the highest on its instance"
    part = "a reward plus the value of the items read," if values_items(counted) else "a reward"
    caption = (
        f"The share of the {share_of} over {datasets}, with its 95% interval over the seeds. A "
        f"share is {part} over {whole}, rounded down, and 100% is within a millionth. "
        f"A time is a geometric mean, without compilation.{_footnote(overall)}"
    )
    return Table("summary", caption, ["Algorithm", "Mean", "Worst dataset", "Time (ms)"], rows)


def differences(evidence: Evidence, overall: pl.DataFrame, share_of: str) -> Table:
    paired = differences_table(evidence.runs).filter(dataset=OVERALL)
    ranked = overall.drop_nulls("share")
    names = {name: _marked(name, whole) for name, whole in ranked["algorithm", "whole"].rows()}
    rows = []
    for one, other in pairwise(names):
        pair = paired.filter(algorithm=one, other=other)
        lead = Estimate(*pair["difference", "low", "high"].row(0))
        rows.append([names[one], names[other], points_cell(lead), _clear(lead)])
    caption = (
        f"Each algorithm's lead over the next, in points of the {share_of}, paired by seed, with "
        "its 95% interval. A lead is clear if the interval is above a ten-thousandth of a point, "
        "a share's precision. differences.csv has every pair on every dataset."
    )
    if not ranked["whole"].all():
        caption += f" {INCOMPLETE} Some runs gave no answer, and their seeds are left out."
    return Table("differences", caption, ["Algorithm", "Over", "Lead", "Clear?"], rows, 2)


def _clear(lead: Estimate) -> str:
    return "-" if lead.low is None else "yes" if lead.low > 1e-6 else "no"


def by_dataset(evidence: Evidence, ranking: list[str]) -> Iterator[Table]:
    """Yield the shares of the optimum, and the rewards on the datasets that have no shares."""
    main, keys = evidence.runs.filter(experiment=MAIN), ["dataset", "algorithm"]
    table = rewards_table(main).join(estimates(main, "reward", keys), keys, maintain_order="left")
    has_shares = pl.col(SHARE).is_not_null().any().over("dataset")
    shares = table.filter(has_shares).with_columns(mean=SHARE, low="share_low", high="share_high")
    for name, measure, rows, cell in [
        ("shares", "share of the optimum", shares, share_cell),
        ("rewards", "expected reward", table.filter(~has_shares), reward_cell),
    ]:
        caption = f"The {measure} on each dataset, with its 95% interval over the seeds."
        for suffix, page in _pages(rows):
            datasets = page["dataset"].unique(maintain_order=True)
            cells = {
                (one, each): _marked(cell(Estimate(*estimate)), whole or estimate[0] is None)
                for each, one, whole, *estimate in page[*keys, "whole", *Estimate._fields].rows()
            }
            body = [[one, *(cells.get((one, each), "-") for each in datasets)] for one in ranking]
            headers = ["Algorithm", *map(evidence.label, datasets)]
            yield Table(name + suffix, caption + _footnote(page.drop_nulls("mean")), headers, body)


def _pages(rows: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    """Part the synthetic families from the rest, and go on parting until each fits a page."""
    is_synthetic = pl.col("source") == "synthetic"
    for suffix, kept in {"": ~is_synthetic, "-synthetic": is_synthetic}.items():
        datasets = rows.filter(kept)["dataset"].unique(maintain_order=True).to_list()
        for page, start in enumerate(range(0, len(datasets), _MOST_COLUMNS[suffix]), 1):
            on_page = pl.col("dataset").is_in(datasets[start : start + _MOST_COLUMNS[suffix]])
            yield suffix + (f"-{page}" if start else ""), rows.filter(on_page)


def _marked(cell: str, whole: bool) -> str:
    first, newline, second = cell.partition("\n")
    return cell if whole else f"{first}{INCOMPLETE}{newline}{second}"


def _footnote(rows: pl.DataFrame) -> str:
    return "" if rows["whole"].all() else f" {INCOMPLETE_NOTE}"


def instances(datasets: pl.DataFrame) -> Table:
    rows = []
    for ours in datasets.to_dicts():
        name = ours["dataset"]
        rows.append([name, ours["source"] or "-", *_sizes(ours)])
        if theirs := paper.TABLE_1.get(name):
            rows.append([name, "the paper", *_sizes(theirs)])
    caption = "Each dataset's size on its first seed, and its range of rewards over all seeds."
    if any(name in paper.TABLE_1 for name in datasets["dataset"]):
        caption += " The paper's are from its Table 1."
    if any(name in paper.NATIVE for name in datasets["dataset"]):
        caption += (
            " Unless regenerated, ours are new draws that follow its text, so with its constants "
            "the sizes should match and the rewards not."
        )
    headers = ["Dataset", "Source", "Ads", "Slots", "Edges", "Rewards"]
    return Table("datasets", caption, headers, rows, 2)


def _sizes(row: dict[str, Any]) -> list[str]:
    counts = [shown(row[name], ",") for name in ("n_ads", "n_slots", "n_edges")]
    return [*counts, f"{shown(row['reward_min'], '.3g')} to {shown(row['reward_max'], '.3g')}"]


def findings(verdicts: list[Verdict]) -> Table:
    rows = [[each.finding.number, each.finding.where, each.verdict] for each in verdicts]
    caption = "The verdict on each of the paper's claims. findings.csv words them."
    return Table("findings", caption, ["Claim", "In the paper", "Verdict"], rows, 3)
