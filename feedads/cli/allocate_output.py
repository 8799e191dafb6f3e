"""Delivers the placements of `feedads allocate` to a file, as JSON, or to the terminal."""

import json
import math
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import polars as pl

from feedads.cli.budgets_output import NOT_TRUTHFUL, objective_words, print_day
from feedads.files import outputs_together
from feedads.files.output.writing import with_text_ids, write_table
from feedads.model.arrays import Records
from feedads.runtime.numbers import shown, shown_share
from feedads.runtime.terminal import print_table, printable
from feedads.solve.budgets.allocate import day_figures
from feedads.solve.budgets.plan import Plan
from feedads.solve.policy import Policy
from feedads.solve.sessions.allocate import Placed

_MEANS = ("ads_placed", "ads_seen", "items_read", "n_slots")
_SUMMED = ("reward", "objective", "upper_bound", "stopped_early", "payments", "lie_gain", *_MEANS)
_JSON_IN_MEMORY = 16_000_000
_ADS_SHOWN = 50
_HEADERS = {"expected": "adds", "payment_per_view": "per view"}
_NOT_ASCII = re.compile(r"[^ -~]+")  # some of which would steer a terminal


class Outputs(NamedTuple):
    placements: Path | None
    spend: Path | None
    as_json: bool


@dataclass
class _Totals:
    sessions: int = 0
    sums: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_SUMMED, 0.0))
    gap: float = 0.0  # the largest
    layout: pl.DataFrame | None = None  # of the last part that had a session

    def add(self, sessions: Records, placements: pl.DataFrame) -> None:
        self.sessions += len(sessions)
        for name, so_far in self.sums.items():
            # Adding in order makes the sums independent of where the parts were cut.
            self.sums[name] = float(np.cumsum(np.append(so_far, sessions[name]))[-1])
        self.gap = float(sessions["gap"].max(initial=self.gap))
        if len(sessions):
            self.layout = placements

    @property
    def has_bound(self) -> bool:
        return self.sessions > 0 and not math.isnan(self.gap)


def deliver(placed: Placed, plan: Plan | None, outputs: Outputs, has_items: bool) -> None:
    """Nothing is printed until every part is done, so a bad row leaves no partial output."""
    totals, (out, spend, as_json), policy = _Totals(), outputs, placed.solver.policy
    with tempfile.SpooledTemporaryFile(_JSON_IN_MEMORY) as spool:
        frames = _noted(placed, totals, spool if as_json else None)
        with outputs_together():
            if out:
                write_table(frames, out)
            for _ in frames:
                pass
            day = day_figures(plan) if plan else {}
            if spend:
                write_table([day["spend"]], spend)
        if as_json:
            _print_json(policy, totals, day, placed.warnings, spool)
            return
    print(
        f"{policy._name}, with {printable(policy._described(placed.parts.has_q_ad, has_items))}\n"
    )
    if totals.sessions == 1 and totals.layout is not None:
        _print_layout(totals.layout)
    _print_summary(totals, policy, bool(day))
    if day and totals.sessions:
        print_day(day, policy, spend)
    elif placed.solver.is_paged and totals.has_bound and totals.sums["upper_bound"]:
        _print_paging_cost(totals.sums, policy)
    if out:
        print(f"Wrote {totals.sums['ads_placed']:,.0f} placements to {printable(str(out))}")
    elif totals.sessions > 1:
        print("Add --out FILE to keep the placements.")


def _noted(
    parts: Iterable[tuple[Records, pl.DataFrame]], totals: _Totals, spool: IO[bytes] | None
) -> Iterator[pl.DataFrame]:
    for sessions, placements in parts:
        totals.add(sessions, placements)
        if spool is not None and placements.height:
            text = with_text_ids(placements).write_json()[1:-1]
            objects = _NOT_ASCII.sub(lambda found: json.dumps(found[0])[1:-1], text).encode()
            spool.write(b"," + objects if spool.tell() else objects)
        yield placements


def _print_json(
    policy: Policy, totals: _Totals, day: dict[str, Any], warnings: list[str], placements: IO[bytes]
) -> None:
    head: dict[str, Any] = {
        "algorithm": policy._name,
        "reward": totals.sums["reward"],
        "sessions": totals.sessions,
        "upper_bound": totals.sums["upper_bound"] if totals.has_bound else None,
        "gap": totals.gap if totals.has_bound else None,
        "stopped_early": totals.sums["stopped_early"] > 0,
        **{name: totals.sums[name] for name in ("objective", "items_read", "ads_seen")},
        "mean_feed_length": totals.sums["n_slots"] / totals.sessions if totals.sessions else None,
        "warnings": warnings,
    }
    if policy.payments:
        gain = math.nan if day else totals.sums["lie_gain"]  # no auction's bound covers pacing
        head |= {
            "payments": totals.sums["payments"],
            "lie_gain": None if math.isnan(gain) else gain,
        }
    if day:
        head |= day | {"spend": with_text_ids(day["spend"]).to_dicts()}
    placements.seek(0)
    sys.stdout.buffer.write(f'{json.dumps(head)[:-1]}, "placements": ['.encode())
    shutil.copyfileobj(placements, sys.stdout.buffer)
    sys.stdout.buffer.write(b"]}\n")


def _print_layout(layout: pl.DataFrame) -> None:
    top = layout.head(_ADS_SHOWN).drop("session", strict=False)
    rows = [[shown(x) if isinstance(x, float) else x for x in row] for row in top.iter_rows()]
    print_table([_HEADERS.get(name, name) for name in top.columns], rows)
    if (rest := layout[_ADS_SHOWN:]).height:
        total = shown(float(rest["expected"].sum()))
        print(f"... and {rest.height:,} more, which add {total}. --out and --json give them all.")
    print()


def _print_summary(totals: _Totals, policy: Policy, has_budgets: bool) -> None:
    sums, sessions = totals.sums, totals.sessions
    if not sessions:
        print("There are no candidates, so no ad is placed.")
        return
    each = f" in {sessions:,} sessions, {shown(sums['reward'] / sessions)} each"
    label = "Expected spend" if has_budgets and not policy.payments else "Expected reward"
    print(f"{label}: {shown(sums['reward'], ',.7g')}{each if sessions > 1 else ''}")
    placed, seen, read, length = (shown(sums[name] / sessions) for name in _MEANS)
    print(
        f"Per session: {placed} ads placed, {seen} seen, {read} items read of the feed's {length}"
    )
    if not sums["ads_placed"] and (policy.reserve or policy.floor):
        print("No ad is placed. --reserve and --floor are in the reward's units, for each view.")
    if has_budgets:
        return
    if sums["reward"] and not math.isnan(paid := sums["payments"]):
        print(
            f"Expected payments: {shown(paid, ',.7g')} ({paid / sums['reward']:.1%} of the reward)"
        )
        if not math.isnan(sums["lie_gain"]):
            print(f"By the proven gaps, a false bid could gain at most {sums['lie_gain']:.2g}.")
        elif not policy._is_truthful:
            print(NOT_TRUTHFUL)
    if sums["objective"] != sums["reward"]:
        print(f"Reward {objective_words(policy)}: {shown(sums['objective'], ',.7g')}")
    if totals.has_bound:
        gap = f"{'gap' if sessions == 1 else 'largest gap in a session:'} {100 * totals.gap:.2g}%"
        print(f"Proven upper bound: {shown(sums['upper_bound'], ',.7g')} ({gap})")


def _print_paging_cost(sums: dict[str, float], policy: Policy) -> None:
    cost = shown_share(1 - sums["objective"] / sums["upper_bound"], up=True)
    measure = "the reward"
    measure += f" {objective_words(policy)}" if sums["objective"] != sums["reward"] else ""
    print(f"That bound is for the whole feed at once, so paging costs at most {cost} of {measure}.")
