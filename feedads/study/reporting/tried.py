"""The figures of one try of a function, from the study's own statistics."""

import json
from typing import Any, NamedTuple

import polars as pl

from feedads.files.wording import listed
from feedads.runtime.numbers import counted, shown, shown_share
from feedads.runtime.terminal import print_table
from feedads.study.reporting.evidence import dataset_label
from feedads.study.reporting.paired import HOW_TO_READ, losses_in_words, paired_cells
from feedads.study.reporting.table import share_cell
from feedads.study.store import describe_conditions
from feedads.study.tabulating.intervals import Estimate
from feedads.study.tabulating.shares import (
    INCOMPLETE,
    INCOMPLETE_NOTE,
    OVERALL,
    SHARE,
    comparable,
    differences_table,
    in_the_means,
    objective_note,
    rewards_table,
    set_apart,
    summary_table,
    with_shares,
)
from feedads.study.tabulating.terminal import say

LAST_TRY = "last try"  # no algorithm's name has a space
_FIGURES = ("share", "share_low", "share_high", "worst_share", "worst_seed")


class Try(NamedTuple):
    function: str
    options: dict[str, Any]
    runs: pl.DataFrame
    stored: pl.DataFrame  # the other algorithms' runs
    last: pl.DataFrame  # those of its last try, with a column of their options
    edited: list[str]  # own algorithms whose code or options may have changed since their runs
    left_out: list[str]  # and those with no runs under today's parameters
    apart: list[str]


def summary_of_try(tried: Try) -> dict[str, Any]:
    """Return all that is printed, as plain data."""
    name, runs = tried.function, pl.concat([tried.stored, tried.runs], how="diagonal")
    main, share_of = _with_shares(runs, tried.apart)
    ranking, own = summary_table(main), main.filter(algorithm=name)
    others = ranking.filter(pl.col("algorithm") != name)
    against = differences_table(main, [(name, other) for other in others["algorithm"]])
    wholes = others.select(other="algorithm", whole="whole")
    by_dataset = rewards_table(own).rename({SHARE: "share"})
    return {
        "function": name,
        "options": tried.options,
        "conditions": describe_conditions(main),
        "share_of": share_of,
        "seconds": own["seconds"].sum(),
        **ranking.filter(algorithm=name).select(*_FIGURES, "worst_dataset").row(0, named=True),
        "in_the_mean": _in_the_mean(own),
        "datasets": by_dataset.select("dataset", "source", "reward_mean", *_FIGURES).to_dicts(),
        "against": wholes.join(against, "other", maintain_order="left_right").to_dicts(),
        "last_try": _against_last(tried, runs) if tried.last.height else None,
        "runs": own.select("dataset", "seed", "reward", "seconds", share=SHARE).to_dicts(),
        "notes": _notes(tried, main),
    }


def _with_shares(runs: pl.DataFrame, apart: list[str]) -> tuple[pl.DataFrame, str]:
    """A try on nothing but datasets that are apart has its mean over those."""
    has_others = bool({*runs["dataset"]} - {*apart})
    return comparable(set_apart(with_shares(runs), apart if has_others else ()))


def _in_the_mean(runs: pl.DataFrame) -> list[str]:
    return in_the_means(runs)["dataset"].unique(maintain_order=True).to_list()


def _against_last(tried: Try, runs: pl.DataFrame) -> dict[str, Any]:
    """It may have been on fewer datasets, and then only those count."""
    last = tried.last.with_columns(algorithm=pl.lit(LAST_TRY))
    shared = runs.filter(pl.col("dataset").is_in(last["dataset"].to_list()))
    both, _ = _with_shares(pl.concat([shared, last], how="diagonal"), tried.apart)
    return {
        "options": json.loads(last["options"][0]),
        "in_the_mean": _in_the_mean(both),
        "against": differences_table(both, [(tried.function, LAST_TRY)]).to_dicts(),
    }


def _notes(tried: Try, main: pl.DataFrame) -> list[str]:
    notes = [
        objective_note(main),
        listed(tried.edited)
        and f"The stored runs of {listed(tried.edited)} may be of older code or options.",
        listed(tried.left_out) and f"There are no current runs of {listed(tried.left_out)}.",
        "To run those again: dvc repro tables" if tried.edited or tried.left_out else "",
    ]
    return [note for note in notes if note]


def show_try(summary: dict[str, Any]) -> None:
    """Print what `summary_of_try` returned."""
    last = summary["last_try"] or {"against": []}
    say(
        f"{summary['function']} with {_listed(summary['options'])} took "
        f"{shown(summary['seconds'], '.2g' if summary['seconds'] < 10 else ',.0f')} s on "
        f"{counted(len(summary['runs']), 'instance')}, with {summary['conditions']}."
    )
    print()
    rows = [
        [dataset_label(each["dataset"], each["source"], None), *_shares(each)]
        for each in summary["datasets"]
    ]
    mean = ["mean", *_shares(summary)[:2], ""]
    headers = ["dataset", f"share of the {summary['share_of']}", "worst run", "on seed"]
    print_table(headers, [*rows, mean] if len(rows) > 1 else rows)

    say(f"Its lead in points, over {', '.join(summary['in_the_mean'])}. {HOW_TO_READ}", "\n")
    print()
    pairs = [pair for pair in (*last["against"], *summary["against"]) if pair["dataset"] == OVERALL]
    marks = [pair["difference"] is not None and not pair.get("whole", True) for pair in pairs]
    rows = [
        [
            pair["other"] + INCOMPLETE * is_marked,
            *(cell.replace("\n", " ") for cell in paired_cells(pair)),
            "; ".join(losses_in_words(pair, len(summary["in_the_mean"]) > 1)) or "-",
        ]
        for pair, is_marked in zip(pairs, marks, strict=True)
    ]
    print_table(["against", "lead", "won/tied/lost", "worst seeds"], rows)
    print()
    if summary["last_try"]:
        is_alike = last["in_the_mean"] == summary["in_the_mean"]
        only = "" if is_alike else f" The lead over it is on {listed(last['in_the_mean'])}."
        say(f"The last try had {_listed(last['options'])}.{only}")
    for note in [INCOMPLETE_NOTE] * any(marks) + summary["notes"]:
        say(note)


def _shares(row: dict[str, Any]) -> list[str]:
    *estimate, worst, seed = (row[name] for name in _FIGURES)
    return [
        share_cell(Estimate(*estimate)).replace("\n", " "),
        shown_share(worst),
        shown(seed, "d"),
    ]


def _listed(options: dict[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in options.items()) or "no options"
