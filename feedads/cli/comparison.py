"""Prints a comparison: its doubts, its answer, and then the tables."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

import polars as pl

from feedads import Comparison
from feedads.runtime.numbers import counted, percent, shown
from feedads.runtime.terminal import print_table, printable

_SEGMENTS_SHOWN = 60  # rows


def print_comparison(result: Comparison, show_caps: bool) -> None:
    if not (sys.stdout.isatty() and sys.stderr.isatty()):  # where they have just been logged
        _print_lines(f"Warning: {each}" for each in result.warnings)
    _print_lines(result.answer)
    print(f"Means over {counted(result.sessions, 'session')}, with {result.settings}")
    print(f"The lift is over {printable(result.baseline)}.\n")
    _print_figures(result.policies, ["policy"])
    if value := result.headline.get("item_value"):
        print(f"\nFor the optimised layout above, allocate with --item-value {value}")
    if show_caps:
        print("\nrefined under each cap:")
        _print_figures(result.ad_load, ["max_ads"])
    if result.segments.height:
        labels = result.segments.columns[: result.segments.columns.index("policy") + 1]
        print("\nBy segment:")
        shown_policies = [result.policies["policy"][0], result.baseline]
        rows = result.segments.filter(pl.col("policy").is_in(shown_policies))
        _print_figures(rows.head(_SEGMENTS_SHOWN), labels)
        if min(rows.height, _SEGMENTS_SHOWN) < result.segments.height:
            print("--json gives every segment and policy.")
    if result.sensitivity.height:
        print("\nThe optimised layout and the baseline, under other quit rates:")
        rows_ = [
            (
                f"q x {row['q_times']:g}, q_ad x {row['q_ad_times']:g}",
                percent(row["lift"]),
                shown(row["items_read"], ".2f"),
                percent(row["items_read_change"]),
            )
            for row in result.sensitivity.iter_rows(named=True)
        ]
        print_table(["rates", "lift", "items read", "change in items read"], rows_)
    if result.reconciliation.height:
        print()
        counts = [
            (what, f"{n:,}", example or "") for what, n, example in result.reconciliation.rows()
        ]
        print_table(["served file", "count", "first example"], counts)
    print("", *map(printable, result.notes), sep="\n")


def _print_lines(lines: Iterable[str]) -> None:
    if text := "\n".join(map(printable, lines)):
        print(text, end="\n\n")


def _print_figures(table: pl.DataFrame, labels: Sequence[str]) -> None:
    objective = ["objective"] if "objective" in table else []

    def cells(row: dict[str, Any]) -> list[object]:
        low, high = percent(row["lift_low"]), percent(row["lift_high"])
        return [
            *("(empty)" if row[name] is None else row[name] for name in labels),
            *(shown(row[name]) for name in ("reward", *objective)),
            *(shown(row[name], ".2f") for name in ("ads_seen", "items_read")),
            percent(row["lift"]),
            "-" if row["lift_low"] is None else f"{low} to {high}",
        ]

    headers = [*labels, "reward", *objective, "ads seen", "items read", "lift", "95% interval"]
    print_table(headers, map(cells, table.iter_rows(named=True)))
