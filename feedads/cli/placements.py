"""Delivers the placements of `feedads allocate` to a file, as JSON, or to the terminal."""

import json
import math
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
import polars as pl

from feedads.files.writing import with_text_ids, write_table
from feedads.runtime.numbers import shown
from feedads.runtime.terminal import print_table, printable
from feedads.solve.request import Request, describe_settings
from feedads.solve.sessions.run import Outcome

_SUMMED = ("reward", "n_placed", "ads_seen", "items_read", "upper_bound", "stopped_early")
_JSON_IN_MEMORY = 16_000_000
_ADS_SHOWN = 50


@dataclass
class _Totals:
    sessions: int = 0
    sums: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_SUMMED, 0.0))
    gap: float = 0.0  # the largest
    layout: pl.DataFrame | None = None  # of the last part that had a session

    def add(self, outcome: Outcome) -> None:
        self.sessions += len(outcome.reward)
        for name, so_far in self.sums.items():
            # Adding in order makes the sums independent of where the parts were cut.
            self.sums[name] = float(np.cumsum(np.append(so_far, getattr(outcome, name)))[-1])
        self.gap = float(outcome.gap.max(initial=self.gap))
        if len(outcome.reward):
            self.layout = outcome.placements

    @property
    def has_bound(self) -> bool:
        return self.sessions > 0 and not math.isnan(self.gap)


def deliver(parts: Iterable[Outcome], request: Request, out: Path | None, as_json: bool) -> None:
    """Nothing is printed until every part is done, so a bad row leaves no partial output."""
    totals = _Totals()
    with tempfile.SpooledTemporaryFile(_JSON_IN_MEMORY) as spool:
        frames = _noted(parts, totals, spool if as_json else None)
        if out:
            write_table(frames, out)
        for _ in frames:
            pass
        if as_json:
            _print_json(request, totals, spool)
            return
    print(f"{request.name}, with {describe_settings(request.attention, request.rules)}\n")
    if totals.sessions == 1 and totals.layout is not None:
        _print_layout(totals.layout)
    _print_summary(totals)
    if out:
        print(f"Wrote {totals.sums['n_placed']:,.0f} placements to {printable(str(out))}")
    elif totals.sessions > 1:
        print("Add --out FILE to keep the placements.")


def _noted(
    parts: Iterable[Outcome], totals: _Totals, spool: IO[bytes] | None
) -> Iterator[pl.DataFrame]:
    for outcome in parts:
        totals.add(outcome)
        if spool is not None and outcome.placements.height:
            listed = with_text_ids(outcome.placements)
            spool.write(b"," * bool(spool.tell()) + listed.write_json().encode()[1:-1])
        yield outcome.placements


def _print_json(request: Request, totals: _Totals, placements: IO[bytes]) -> None:
    head: dict[str, Any] = {
        "algorithm": request.name,
        "reward": totals.sums["reward"],
        "sessions": totals.sessions,
        "upper_bound": totals.sums["upper_bound"] if totals.has_bound else None,
        "gap": totals.gap if totals.has_bound else None,
        "stopped_early": totals.sums["stopped_early"] > 0,
    }
    placements.seek(0)
    sys.stdout.buffer.write(f'{json.dumps(head)[:-1]}, "placements": ['.encode())
    shutil.copyfileobj(placements, sys.stdout.buffer)
    sys.stdout.buffer.write(b"]}\n")


def _print_layout(layout: pl.DataFrame) -> None:
    rows = layout.head(_ADS_SHOWN).select("ad", "slot", "reward", "reach", "expected").iter_rows()
    print_table(
        ["ad", "slot", "reward", "reach", "adds"],
        [(ad, slot, *map(shown, numbers)) for ad, slot, *numbers in rows],
    )
    if (rest := layout[_ADS_SHOWN:]).height:
        total = shown(float(rest["expected"].sum()))
        print(f"... and {rest.height:,} more, which add {total}. --out and --json give them all.")
    print()


def _print_summary(totals: _Totals) -> None:
    sums, sessions = totals.sums, totals.sessions
    if not sessions:
        print("There are no candidates, so no ad is placed.")
        return
    each = f" in {sessions:,} sessions, {shown(sums['reward'] / sessions)} each" * (sessions > 1)
    print(f"Expected reward: {shown(sums['reward'], ',.7g')}{each}")
    placed, seen, read = (shown(sums[name] / sessions) for name in _SUMMED[1:4])
    print(f"Per session: {placed} ads placed, {seen} seen, {read} items read")
    if totals.has_bound:
        print(f"Proven upper bound: {shown(sums['upper_bound'], ',.7g')} (gap {totals.gap:.1e})")
