"""Which figures the study has, and the rows behind each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import polars as pl
from matplotlib.axes import Axes

from feedads.charts.style import Looks, new_axes, to_svg
from feedads.study.reporting import paper, plots
from feedads.study.reporting.evidence import Evidence
from feedads.study.store import ANSWERED, MAIN, THRESHOLD

_REWARD = "Expected reward (reward units)"
_DEVIATION = "Error bars: one standard deviation over the seeds."
_SWEEP_NOTES = {"time": "Compilation is left out.", "reward": "Close algorithms hide each other."}
_LOG_LOG = {"xscale": "log", "yscale": "log"}


@dataclass(frozen=True)
class Figure:
    name: str
    section: str
    title: str
    caption: str
    rows: pl.DataFrame
    plot: Callable[[Axes, pl.DataFrame, Looks], None]
    axes: dict[str, Any] = field(default_factory=dict)

    def svg(self, looks: Looks) -> bytes:
        has_legend = self.plot not in (plots.plot_bars, plots.plot_thresholds)
        with new_axes(self.title, height=4.6 if has_legend else 3.6) as axes:
            if self.rows.is_empty():
                axes.text(0.5, 0.5, "The study has no runs for this figure.", ha="center")
                axes.set_axis_off()
            else:
                axes.set(**self.axes)
                self.plot(axes, self.rows, looks)
            return to_svg(axes)


def all_figures(evidence: Evidence) -> Iterator[Figure]:
    main = evidence.runs.filter(ANSWERED, experiment=MAIN)
    datasets = evidence.runs.filter(experiment=MAIN)["dataset"].unique(maintain_order=True)
    titles = {name: f"{name} ({evidence.source([name])})" for name in datasets}
    yield _quality(evidence)
    for name, title in titles.items():
        yield _rewards(name, title, main.filter(dataset=name))
    yield from _sweeps(evidence)
    for name, title in titles.items():
        if name in paper.NATIVE or main.filter(dataset=name, source="synthetic").is_empty():
            yield _slots(name, title, evidence.placements.filter(dataset=name, experiment=MAIN))
            yield _readers(name, title, main.filter(dataset=name))
    yield _thresholds(evidence.runs)


def summary(evidence: Evidence) -> pl.DataFrame:
    """Return each algorithm's share of the optimum over the datasets, and its typical time."""
    runs, timings = (frame.filter(experiment=MAIN) for frame in (evidence.runs, evidence.timings))
    share, pair = pl.col("share_of_optimum"), ["algorithm", "dataset"]
    shares = runs.group_by(pair, maintain_order=True).agg(
        share.mean(), ANSWERED.all().alias("whole")
    )
    overall = shares.group_by("algorithm", maintain_order=True).agg(
        share=share.mean(), lowest=share.min(), highest=share.max(), whole=pl.col("whole").all()
    )
    seconds = timings.group_by("algorithm").agg(pl.col("seconds").log().mean().exp())
    sources = "; ".join(runs["source"].unique(maintain_order=True))
    return (
        overall.join(seconds, on="algorithm", how="left", maintain_order="left")
        .with_columns(source=pl.lit(sources))
        .sort("share", descending=True, nulls_last=True, maintain_order=True)
    )


def _spread(rows: pl.DataFrame, column: str, *keys: str) -> pl.DataFrame:
    grouped = rows.drop_nulls(column).group_by("dataset", "source", *keys, maintain_order=True)
    return grouped.agg(mean=pl.mean(column), sd=pl.std(column), runs=pl.len())


def _quality(evidence: Evidence) -> Figure:
    stand_ins = "stand-in" in evidence.runs["source"]
    return Figure(
        "quality-against-time",
        "Quality against time",
        "Quality against time" + " (includes stand-in data)" * stand_ins,
        "The mean over the datasets. Error bars: the lowest and the highest dataset.",
        summary(evidence).drop_nulls().drop("whole"),
        plots.plot_quality,
        {
            "xscale": "log",
            "xlabel": "Seconds per run (geometric mean)",
            "ylabel": "Share of the optimum",
        },
    )


def _rewards(name: str, title: str, runs: pl.DataFrame) -> Figure:
    rows = _spread(runs, "reward", "algorithm")
    section = "Reward on each dataset"
    return Figure(
        f"reward-{name}", section, title, _DEVIATION, rows, plots.plot_bars, {"xlabel": _REWARD}
    )


def _sweeps(evidence: Evidence) -> Iterator[Figure]:
    seconds = {"ylabel": "Seconds per run", **_LOG_LOG}
    log_reward = {"ylabel": "Reward (reward units, log above 2)", "yscale": "symlog"}
    sweeps: list[tuple[str, str, str, dict[str, Any]]] = [
        ("ads", "time", "the number of ads", {"xlabel": "Ads", **seconds}),
        ("slots", "time", "the number of slots", {"xlabel": "Slots", **seconds}),
        ("q", "reward", "q", {"xlabel": "Chance of leaving, q", **log_reward}),
        ("cap", "reward", "the cap", {"xlabel": "Cap k (ads)", "ylabel": _REWARD}),
    ]
    for sweep, measure, varied, axes in sweeps:
        frame, column = (
            (evidence.timings, "seconds") if measure == "time" else (evidence.runs, "reward")
        )
        yield Figure(
            f"{measure}-by-{sweep}",
            "Sweeps",
            f"{measure.capitalize()} by {varied} (symmetric)",
            f"{_DEVIATION} {_SWEEP_NOTES[measure]}",
            _spread(frame.filter(experiment=sweep), column, "algorithm", "value").sort(
                "value", maintain_order=True
            ),
            plots.plot_lines,
            axes,
        )


def _slots(name: str, title: str, placements: pl.DataFrame) -> Figure:
    counts = placements.group_by(
        "dataset", "source", "algorithm", "slot", maintain_order=True
    ).len()
    share = (pl.col("len").cum_sum() / pl.col("len").sum()).over("algorithm")
    order = pl.col("algorithm").cast(pl.Enum(placements["algorithm"].unique(maintain_order=True)))
    return Figure(
        f"slots-{name}",
        "The slots that are chosen",
        title,
        "The cumulative distribution of the chosen slots, over all seeds.",
        counts.sort(order, "slot").with_columns(share=share).drop("len"),
        plots.plot_slots,
        {"xscale": "log", "xlabel": "Slot", "ylabel": "Share of the ads at or above the slot"},
    )


def _readers(name: str, title: str, runs: pl.DataFrame) -> Figure:
    first = runs.filter(pl.col("seed") == pl.col("seed").first()).drop_nulls("readers_mean")
    return Figure(
        f"readers-{name}",
        "Simulated readers",
        title,
        "The first seed. Bars: from the 10th to the 90th percentile of the readers.",
        first.select("dataset", "source", "algorithm", "reward", "^readers_.*$"),
        plots.plot_readers,
        {"xlabel": "Reward from one reader (reward units)"},
    )


def _thresholds(runs: pl.DataFrame) -> Figure:
    label = pl.when(source="stand-in").then(pl.col("dataset") + " (stand-in)").otherwise("dataset")
    rows = _spread(runs.filter(experiment=THRESHOLD), "share_of_optimum", "value")
    return Figure(
        "online-by-threshold",
        "The threshold of online",
        "online: percent of the optimum, by threshold",
        "Means over the seeds. 1 is the paper's threshold, and at 0 online is forward-greedy.",
        rows.with_columns(dataset=label),
        plots.plot_thresholds,
        {"xlabel": "Threshold (multiple of the paper's)"},
    )
