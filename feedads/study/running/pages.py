"""What an algorithm loses when it gets the feed a page at a time, with the later slots hidden."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from feedads.algorithms.registry import ALGORITHMS
from feedads.model.instance import Instance
from feedads.model.instance_file import holds_rates, read_instance_notes
from feedads.model.parquet import scan
from feedads.model.scalars import whole_number
from feedads.study.running.experiments import Setup, source_of
from feedads.study.running.grid import Result, row_of, run_untimed
from feedads.study.running.trial import Drawn, Trial
from feedads.study.running.yardstick import as_yardstick, bound_in, write_with_shares
from feedads.study.store import BY_PAGE_SIZE, FAILED, PAGES, REFUSED, source_rows


class _Run(NamedTuple):
    columns: dict[str, Any]
    trial: int  # these two are places in the list of trials
    yardstick: int
    adds_a_rule: bool


def run_pages(
    out: Path,
    setup: Setup,
    *,
    instances: Mapping[str, Mapping[int, Path]],
    seeds: int,
    n_slots: int,
    sizes: Sequence[int],
    min_gaps: Sequence[int],
) -> None:
    """Run each algorithm in pages of each of the `sizes`, under each of the `min_gaps`.

    A feed is the top `n_slots` of an instance file. Those are given by dataset and seed, and the
    first `seeds` of each dataset are used. The sizes replace any page_size of the setup, and a gap
    below its min_gap is raised to that. An algorithm that plans for later pages also runs with
    each page solved alone.

    The file `out` has a row for each run, with its share of the bound that `optimal` proves for
    the whole feed. With no seeds or no algorithms it has no rows.
    """
    n_slots = whole_number("n_slots", n_slots, 1)
    trials: list[Trial] = []
    runs: list[_Run] = []
    for dataset, by_seed in instances.items() if setup.algorithms else ():
        for seed, path in [*by_seed.items()][:seeds]:
            about: dict[str, Any] = {"experiment": BY_PAGE_SIZE, "dataset": dataset, "seed": seed}
            about |= {
                "source": source_of(path),
                "source_rows": source_rows(path),
                "n_slots": n_slots,
            }
            feed = Drawn(_top, (("path", path.resolve()), ("n_slots", n_slots)))
            usual = setup._trials(feed, seed, holds_rates(path))
            whole = replace(usual[0].settings, page_size=None)
            about["settings"] = replace(usual[0], settings=whole).described
            for gap in dict.fromkeys(max(gap, whole.min_gap) for gap in min_gaps):
                spaced = [replace(each, settings=replace(whole, min_gap=gap)) for each in usual]
                yardstick = len(trials)
                trials.append(as_yardstick(spaced[0]))
                for trial, served in (each for one in spaced for each in _paged(one, sizes)):
                    place = {"algorithm": trial.name, "alone": trial.pages_alone, "min_gap": gap}
                    rest = len(trials), yardstick, gap > whole.min_gap
                    runs += [_Run(about | place | {"value": size}, *rest) for size in served]
                    trials.append(trial)
    results = run_untimed(trials, setup.time_limit, setup.scheduler)
    rows = [
        run.columns | _row(results[run.trial], run.adds_a_rule) | bound_in(results[run.yardstick])
        for run in runs
    ]
    write_with_shares(pl.DataFrame(rows, PAGES), out)


def _paged(trial: Trial, sizes: Sequence[int]) -> Iterator[tuple[Trial, Sequence[int]]]:
    """Yield each run, with the sizes that it stands for. An online algorithm needs only one."""
    entry = None if trial.is_own else ALGORITHMS[trial.spec]
    if entry and entry.is_online:
        yield trial, sizes
        return
    for alone in (False, True) if entry and entry.proves else (False,):
        for size in sizes:
            settings = replace(trial.settings, page_size=size)
            yield replace(trial, settings=settings, pages_alone=alone, pages_optimal=True), [size]


def _row(result: Result, adds_a_rule: bool) -> dict[str, Any]:
    """A user's algorithm declares no rules, so it may turn down or break one that is added here."""
    row = row_of(result)
    is_refusal = row["status"] == FAILED and row["message"].startswith("InputError")
    return row | {"status": REFUSED} if adds_a_rule and is_refusal else row


def _top(path: Path, n_slots: int) -> Instance:
    """Return a stored instance, cut off after so many items. The deeper rows are never read."""
    edges = scan(path).filter(pl.col("slot") <= n_slots).collect()
    more = {name: edges[name] for name in ("advertiser", "q_ad") if name in edges}
    length = min(n_slots, read_instance_notes(path)["n_slots"])
    return Instance.from_edges(edges["ad"], edges["slot"], edges["reward"], length, **more)
