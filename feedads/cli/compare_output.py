"""Prints a comparison: its doubts, its answer, and then the tables."""

import sys
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from feedads import Comparison
from feedads.comparison.rules import as_flags
from feedads.runtime.numbers import counted, percent, shown
from feedads.runtime.terminal import print_table, printable

_SEGMENTS_SHOWN = 60


def print_comparison(result: Comparison, show_caps: bool, is_saved: bool) -> None:
    if not (sys.stdout.isatty() and sys.stderr.isatty()):  # where they have just been logged
        _print_lines(f"Warning: {each}" for each in result.warnings)
    _print_lines(result.answer)
    print(f"Means over {counted(result.sessions, 'session')}, with {printable(result.settings)}")
    print(f"The lift is over {printable(result.baseline)}.\n")
    _print_figures(result.policies.to_dicts(), ["policy"])
    value = result.headline.get("item_value")
    if flags := as_flags(result.rules, result.headline):
        print(f"\nFor the optimised layout, allocate with {flags}")
        saves = "" if is_saved else " --write-policy FILE saves them all, for --policy."
        print(f"Keep the rates and the other settings that you gave here.{saves}")
    if value and "item_value" not in result.policies and result.headline["keep_items"]:
        print("--keep-items 1 adds it to this table, and to --out and --per-session.")
    if show_caps:
        print("\nrefined under each cap:")
        _print_figures(result.ad_load.to_dicts(), ["max_ads"])
    if result.segments.height:
        _print_segments(result)
    if result.sensitivity.height:
        print("\nThe optimised layout and the baseline, under other quit rates:")
        lifts = _lifts(result.sensitivity.columns)
        rows = [
            (
                f"q x {row['q_times']:g}, q_ad x {row['q_ad_times']:g}",
                *(percent(row[name]) for name in lifts),
                shown(row["items_read"], ".2f"),
                percent(row["items_read_change"]),
            )
            for row in result.sensitivity.iter_rows(named=True)
        ]
        print_table(["rates", *lifts.values(), "items read", "change in items read"], rows)
    if result.reconciliation.height:
        print()
        counts = [
            (what, f"{n:,}", example or "") for what, n, example in result.reconciliation.rows()
        ]
        print_table(["served file", "count", "first example"], counts)
    print("", *map(printable, result.notes), sep="\n")


def _print_segments(result: Comparison) -> None:
    first, columns = result.policies["policy"][0], result.segments.columns
    own = result.headline.get("segments")
    rows = own or result.segments.filter(policy=first).to_dicts()
    print(f"\n{'The optimised layout' if own else printable(first)}, by segment:")
    _print_figures(rows[:_SEGMENTS_SHOWN], columns[: columns.index("policy")])
    if len(rows) > _SEGMENTS_SHOWN:
        print(f"... and {len(rows) - _SEGMENTS_SHOWN:,} more, which --json gives.")


def _print_lines(lines: Iterable[str]) -> None:
    if text := "\n".join(map(printable, lines)):
        print(text, end="\n\n")


def _lifts(names: Collection[str]) -> dict[str, str]:
    both = {"revenue_lift": "revenue lift", "lift": "reward lift"}
    return both if "revenue_lift" in names else {"lift": "lift"}


def _lift_cells(row: dict[str, Any], name: str) -> list[str]:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return [percent(row[name]), "-" if low is None else f"{percent(low)} to {percent(high)}"]


def _print_figures(rows: list[dict[str, Any]], labels: Sequence[str]) -> None:
    more = [
        name for name in ("payments", "objective") if any(r.get(name) is not None for r in rows)
    ]
    doubtful = ["evidence"] * any(not row.get("within_evidence", True) for row in rows)

    def cells(row: dict[str, Any]) -> list[object]:
        return [
            *("(empty)" if row[name] is None else row[name] for name in labels),
            *(shown(row[name]) for name in ("reward", *more)),
            *(
                shown(row[name], ".2f")
                + (
                    f" ({percent(change)})"
                    if (change := row.get(f"{name}_change")) is not None
                    else ""
                )
                for name in ("ads_seen", "items_read")
            ),
            *(cell for name in _lifts(row) for cell in _lift_cells(row, name)),
            *(["yes" if row["within_evidence"] else "none"] if doubtful else []),
        ]

    headers = [*labels, "reward", *more, "ads seen", "items read"]
    lifts = [each for title in _lifts(rows[0]).values() for each in (title, "95% interval")]
    print_table([*headers, *lifts, *doubtful], map(cells, rows))
