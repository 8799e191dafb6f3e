"""Fitting attention: large logs, the intervals' coverage, and placebo ads in real sessions."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import feedads
from tests.benchmarks.measuring import child, row
from tests.logs import KEPT, ODDS, TRUTH, real_lengths, simulated_log, tired_log, with_placebos

ROWS = 10_000_000
_BY = ["--order-by", "time", "--by", "platform"]


def large_logs():
    """feedads fit-attention --by-depth on ten million rows"""
    log, session = _large_log(), pl.col("session")
    worst = log.with_columns(session=pl.format("{}-{}", session.hash(), session))
    cases = {
        "by position": (log["session", "position", "is_ad", "feed_ended"], []),
        "by time, 2 columns": (log.drop("position", "creative"), [*_BY, "--ad-by", "format"]),
        "shuffled, text ids, 3,000 creatives": (
            worst.drop("position", "format").sample(fraction=1, shuffle=True, seed=0),
            [*_BY, "--ad-by", "creative"],
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("parquet", "csv"):
            for work, (table, flags) in cases.items():
                getattr(table, f"write_{suffix}")(path := Path(folder, "log"))
                elapsed, peak, _ = child(
                    "-m", "feedads", "fit-attention", path, "--by-depth", *flags
                )
                yield row(f"{suffix}, {work}", elapsed, "s", at_most=15)
                yield row(f"{suffix}, {work}", peak, "MB", at_most=1500)


def _large_log():
    """Sessions overlap, and the rows are in order of time."""
    parts = [simulated_log(200_000, seed) for seed in range(10)]
    log = pl.concat(p.with_columns(pl.col("session") * 10 + k) for k, p in enumerate(parts))
    assert log.height >= ROWS
    milliseconds = 1_780_000_000_000 + pl.col("session") * 500 + pl.col("position") * 3_217
    return (
        log.head(ROWS)
        .with_columns(
            time=milliseconds.cast(pl.Datetime("ms", "UTC")),
            creative=pl.when("is_ad").then(pl.format("c{}", pl.int_range(ROWS).hash() % 3_000)),
        )
        .sort("time")
    )


def intervals():
    """how often a 95% interval holds the truth, in 400 simulated logs of each size"""
    for sessions in (300, 3_000):
        covered = {term: [] for term in TRUTH}
        for seed in range(1_000, 1_400):
            log = simulated_log(sessions, seed)
            effects = feedads.fit_attention(
                log, by_depth=True, by="platform", ad_by="format"
            ).effects
            for term, hits in covered.items():
                column = term.partition("=")[0]
                base = effects.filter(pl.col("term").str.starts_with(column), low=1, high=1)
                truth = TRUTH[term] / (TRUTH.get(base["term"][0], 1) if len(base) else 1)
                _, _, low, high = effects.row(by_predicate=pl.col("term") == term)
                hits += [low <= truth <= high] if low < high else []
        for term, hits in covered.items():
            yield row(f"{sessions:,} sessions, {term}", 100 * np.mean(hits), "%")


def gap_intervals():
    """the same for gaps 2 to 7, and the mean error at 2, in 100 logs of 20,000 sessions"""
    for readers, q in {"alike": (0.08, 0.08), "light and heavy": (0.2, 0.03)}.items():
        logs = (tired_log(20_000, seed, q=q).drop("user", "reader") for seed in range(1_000, 1_100))
        fits = [feedads.fit_attention(each, clicks="clicked", pctr="pctr") for each in logs]
        found = pl.concat(each.gap_effects for each in fits).filter(pl.col("gap").is_between(2, 7))
        for name, curve in {"fatigue": KEPT, "fatigue_odds": ODDS}.items():
            low, high = pl.col(f"{name}_low"), pl.col(f"{name}_high")
            known = found.filter(low < high)
            truth = pl.lit(curve[known["gap"].to_numpy() - 1])
            held = known.select(truth.is_between(low, high).mean()).item()
            yield row(f"{readers}, {name}, held", 100 * held, "%")
            error = found.filter(gap=2)[name].to_numpy().mean() / curve[1] - 1
            yield row(f"{readers}, {name}, error", 100 * error, "%")


def placebos():
    """real sessions' lengths: the held-out gap, and the odds ratio of ads that change nothing"""
    for name in ("bms", "fifa"):
        if (path := real_lengths(name)) is None:
            yield name, "needs FEEDADS_REAL_DATA", "", ""
            continue
        one, curve = (feedads.fit_attention(path, by_depth=each) for each in (False, True))
        yield row(f"{name}, gap with one rate", 100 * one.largest_gap, "points")
        yield row(f"{name}, gap by depth", 100 * curve.largest_gap, "points", at_most=2)
        for where, seeds in (("random", 20), ("spaced", 20), ("single", 20), ("fixed", 1)):
            logs = (with_placebos(pl.read_csv(path), where, seed) for seed in range(seeds))
            fits = [feedads.fit_attention(log, by_depth=False) for log in logs]
            ratios = [fit.effects["odds_ratio"][0] for fit in fits]
            pooled = np.mean([fit.q_ad / (1 - fit.q_ad) * (1 - fit.q) / fit.q for fit in fits])
            measured = f"{np.mean(ratios):.3f} ({min(ratios):.3f} to {max(ratios):.3f})"
            yield row(f"{name}, {where} ads, pooled", pooled, "times")
            is_met = "met" if max(abs(each - 1) for each in ratios) <= 0.1 else "MISSED"
            target = ("", "") if where == "fixed" else ("0.9 to 1.1", is_met)
            yield f"{name}, {where} ads, at equal depth", measured, *target
