"""The tables that rest on the main runs alone."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import polars as pl

from feedads.algorithms.registry import ALGORITHMS
from feedads.runtime.numbers import shown, shown_share
from feedads.study import paper
from feedads.study.printing import Printing
from feedads.study.reporting.evidence import Evidence
from feedads.study.reporting.paired import HOW_TO_READ, losses_in_words, paired_cells
from feedads.study.reporting.table import Table, points_cell, reward_cell, share_cell
from feedads.study.store import MAIN
from feedads.study.tabulating.datasets import MOST_OF_THE_REWARD
from feedads.study.tabulating.intervals import Estimate, estimates
from feedads.study.tabulating.replication import how_it_is_run, replication_table
from feedads.study.tabulating.shares import (
    INCOMPLETE,
    INCOMPLETE_NOTE,
    OVERALL,
    SHARE,
    TIE,
    beside_the_reward,
    worst_place,
)


def main_tables(evidence: Evidence, printing: Printing) -> list[Table]:
    """Return those that have something to show. Only the algorithms that are shown are paired."""
    shown_names = [*filter(printing.shows, evidence.ranking["algorithm"])]
    ranked = evidence.ranking.drop_nulls("share").filter(pl.col("algorithm").is_in(shown_names))
    tables = [
        *_replication(replication_table(evidence.runs), printing),
        _summary(evidence),
        _differences(evidence, ranked),
        *_own_algorithms(evidence, ranked),
        *_by_dataset(evidence),
        _instances(evidence),
        _hardness(evidence),
    ]
    return [table for table in tables if table.rows]


def _replication(figures: pl.DataFrame, printing: Printing) -> Iterator[Table]:
    if figures["ours"].is_null().all():
        return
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
    marked = [name for name in paper.LOG if how_it_is_run(name) and printing.shows(name)]
    notes = "; ".join(f"{name} is {how_it_is_run(name)}" for name in marked)
    caption = (
        "Expected reward on the paper's YouTube instance (its Figure 5a), regenerated. The paper "
        "does not give the optimum."
    )
    note = f"One instance, with q = {paper.Q}." + (notes and f" * {notes}.")
    headers = ["Algorithm", "Paper", "Ours", "Of the optimum"]
    yield Table("replication", caption, headers, rows, note=note)


def _summary(evidence: Evidence) -> Table:
    rows = [
        [
            _marked(row["algorithm"], row["whole"]),
            share_cell(Estimate(row["share"], row["share_low"], row["share_high"])),
            _lines(shown_share(row["worst_share"]), worst_place(row, evidence.label)),
            shown(row["seconds"] and 1000 * row["seconds"], ",.2f"),
        ]
        for row in evidence.ranking.to_dicts()
    ]
    share_of, datasets = evidence.share_of, ", ".join(map(evidence.label, evidence.counted))
    whole = "a proven upper bound" if share_of == "optimum" else "the highest on its instance"
    others = beside_the_reward(evidence.runs)
    part = f"a reward {others}," if others else "a reward"
    caption = (
        f"The share of the {share_of} over {datasets}, with its 95% interval over the seeds. A "
        f"share is {part} over {whole}, rounded down, and 100% is within a millionth. "
        "A time is a geometric mean, without compilation."
    )
    headers = ["Algorithm", "Mean", "Worst run", "Time (ms)"]
    return Table("summary", caption, headers, rows, note=_note_on_means(evidence, evidence.ranking))


def _differences(evidence: Evidence, ranked: pl.DataFrame) -> Table:
    paired = evidence.differences.filter(dataset=OVERALL)
    names = {name: _marked(name, whole) for name, whole in ranked["algorithm", "whole"].rows()}
    rows = []
    for one, other in pairwise(names):
        pair = paired.filter(algorithm=one, other=other)
        lead = Estimate(*pair["difference", "low", "high"].row(0))
        rows.append([f"{names[one]}\nover {names[other]}", points_cell(lead), _clear(lead)])
    caption = (
        f"Each algorithm's lead over the next, in points of the {evidence.share_of}, paired by "
        "seed, with its 95% interval. A lead is clear if the interval is above a ten-thousandth of "
        "a point, a share's precision. A seed counts if both answered on it. differences.csv has "
        "every pair on every dataset."
    )
    note = _note_on_means(evidence, ranked)
    return Table("differences", caption, ["Algorithm", "Lead", "Clear?"], rows, note=note)


def _clear(lead: Estimate) -> str:
    return "-" if lead.low is None else "yes" if lead.low > TIE else "no"


def _own_algorithms(evidence: Evidence, ranked: pl.DataFrame) -> Iterator[Table]:
    """Set each of the user's algorithms against every other, from the best of those down."""
    wholes = dict(ranked["algorithm", "whole"].rows())
    for name in (name for name in wholes if name not in ALGORITHMS):
        paired = evidence.differences.filter(dataset=OVERALL, algorithm=name)
        pairs, rows = {pair["other"]: pair for pair in paired.to_dicts()}, []
        for other in (other for other in wholes if other != name):
            lead, tally = paired_cells(pairs[other])
            losses = losses_in_words(pairs[other], len(evidence.counted) > 1)
            rows.append([_marked(other, wholes[other]), lead, _lines(tally, *losses)])
        caption = (
            f"The lead of {name} over each other algorithm, in points of the {evidence.share_of}. "
            f"{HOW_TO_READ} differences.csv has the same for each dataset."
        )
        headers = [
            "Against",
            f"Lead of {_marked(name, wholes[name])}",
            "Won/tied/lost\nand worst seeds",
        ]
        note = _note_on_means(evidence, ranked)
        yield Table(f"{name}-paired", caption, headers, rows, note=note)


def _by_dataset(evidence: Evidence) -> Iterator[Table]:
    """Yield the shares of the optimum, and the rewards on the datasets that have no shares."""
    keys, is_synthetic = ["dataset", "algorithm"], pl.col("source") == "synthetic"
    rewards = estimates(evidence.runs.filter(experiment=MAIN), "reward", keys)
    table = evidence.by_dataset.join(rewards, keys, maintain_order="left")
    has_shares = pl.col(SHARE).is_not_null().any().over("dataset")
    shares = table.filter(has_shares).with_columns(mean=SHARE, low="share_low", high="share_high")
    for name, measure, rows, cell in [
        ("shares", "share of the optimum", shares, share_cell),
        ("rewards", "expected reward", table.filter(~has_shares), reward_cell),
    ]:
        caption = f"The {measure} on each dataset, with its 95% interval over the seeds."
        for suffix, kept in {"": ~is_synthetic, "-synthetic": is_synthetic}.items():
            part, cells = rows.filter(kept), {}
            for row in part.to_dicts():
                text = _lines(cell(Estimate(row["mean"], row["low"], row["high"])), _worst(row))
                is_whole = row["whole"] or row["mean"] is None
                cells[row["algorithm"], row["dataset"]] = _marked(text, is_whole)
            datasets = part["dataset"].unique(maintain_order=True)
            body = [
                [one, *(cells.get((one, each), "-") for each in datasets)]
                for one in (evidence.ranking["algorithm"] if cells else [])
            ]
            headers = ["Algorithm", *map(evidence.label, datasets)]
            note = _note(evidence, part.drop_nulls("mean"))
            yield Table(name + suffix, caption, headers, body, note=note)


def _worst(row: dict[str, Any]) -> str | None:
    share = shown_share(row["worst_share"])
    if row["runs"] < 2 or share in ("-", "100%"):
        return None
    return f"worst {share.removesuffix('%')}, seed {row['worst_seed']}"


def _instances(evidence: Evidence) -> Table:
    rows = []
    for name, ours in evidence.datasets.items():
        rows.append([_lines(name, ours["source"]), *_sizes(ours)])
        if theirs := paper.TABLE_1.get(name):
            rows.append([_lines(name, "in the paper"), *_sizes(theirs)])
    caption = "Each dataset's size on its first seed, and its range of rewards over all seeds."
    if any(name in paper.TABLE_1 for name in evidence.datasets):
        caption += " The paper's are from its Table 1."
    if any(name in paper.NATIVE for name in evidence.datasets):
        caption += (
            " Unless regenerated, ours are new draws that follow its text, so with its constants "
            "the sizes should match and the rewards not."
        )
    headers = ["Dataset", "Ads", "Slots", "Edges", "Rewards"]
    return Table("datasets", caption, headers, rows, note=_note(evidence))


def _sizes(row: dict[str, Any]) -> list[str]:
    counts = [shown(row[name], ",") for name in ("n_ads", "n_slots", "n_edges")]
    return [*counts, f"{shown(row['reward_min'], '.3g')}\nto {shown(row['reward_max'], '.3g')}"]


def _hardness(evidence: Evidence) -> Table:
    def cell(row: dict[str, Any], column: str, style: str) -> str:
        has_range = row[column] is not None and row["seeds"] > 1
        most = f"at most {shown(row[f'{column}_max'], style)}" if has_range else None
        return _lines(shown(row[column], style), most)

    rows = [
        [evidence.label(name), cell(row, "once_cost", "z.3%"), cell(row, "depth_99", ",g")]
        for name, row in evidence.datasets.items()
        if row.get("depth_99")
    ]
    most = f"{MOST_OF_THE_REWARD:.0%} of the reward"
    caption = (
        "The share of the optimum with repeats that is lost by showing each ad once, as a mean "
        f"over the seeds, and the slot by which the optimum has {most}, as a median. There is no "
        "cost without a proven optimum of both kinds on every seed."
    )
    headers = ["Dataset", "Cost of each ad once", f"Depth of {most}"]
    return Table("hardness", caption, headers, rows, note=_note(evidence))


def _lines(*lines: str | None) -> str:
    return "\n".join(filter(None, lines))


def _marked(cell: str, whole: bool) -> str:
    first, newline, second = cell.partition("\n")
    return cell if whole else f"{first}{INCOMPLETE}{newline}{second}"


def _note(evidence: Evidence, means: pl.DataFrame | None = None) -> str:
    is_whole = means is None or means["whole"].all()
    return f"With {evidence.conditions}." + ("" if is_whole else f" {INCOMPLETE_NOTE}")


def _note_on_means(evidence: Evidence, means: pl.DataFrame) -> str:
    return _note(evidence, means) + (
        " Includes stand-in data." if evidence.counts_stand_ins else ""
    )
