"""Which figures the study has, and the rows behind each."""

import gc
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import polars as pl

from feedads.charts.style import Looks, export
from feedads.files.wording import listed
from feedads.runtime.child import map_in_processes
from feedads.study import paper
from feedads.study.printing import PLAINLY, Printing, algorithm_of
from feedads.study.reporting import plots
from feedads.study.reporting.evidence import Evidence
from feedads.study.reporting.labels import finish, printed_as
from feedads.study.reporting.table import Table
from feedads.study.store import ANSWERED, KEY, MAIN, THRESHOLD
from feedads.study.tabulating.intervals import ENOUGH_SEEDS, estimates
from feedads.study.tabulating.shares import INCOMPLETE_NOTE, SHARE

_INTERVALS = "Means over the seeds, with 95% intervals."
_MEANS = "Means over the seeds, whose intervals are in the data file."
_SHARES = (
    f"{_INTERVALS} The best are magnified, and any others are below them. The values are evenly "
    "spaced, and markers are nudged sideways so that none hides another."
)
_WORTH_A_PROCESS = 12  # figures. Fewer are done in the time that one takes to start.
_HIGHLIGHT = {"linewidth": 1.8, "markersize": 5.5, "mec": "black"}
_SWEEPS = {
    "ads": ("the number of ads", "Ads"),
    "slots": ("the number of slots", "Slots"),
    "q": ("q", "Chance of leaving, q"),
    "cap": ("the cap", "Cap on ads, k"),
}


@dataclass(frozen=True)
class Figure:
    """The title stays out of the drawing, so the axes' labels say what the data is.

    Another process may draw it, so its `plot` and `labels` must be picklable.
    """

    name: str
    section: str
    title: str
    caption: str
    rows: pl.DataFrame
    plot: Callable[..., None]
    labels: dict[str, Any] = field(default_factory=dict)
    result: str = ""  # a sentence, which opens its section
    tables: Sequence[Table] = ()  # which follow it

    def shown(self, printing: Printing) -> pl.DataFrame:
        """Return the rows to draw. Its data file has them all."""
        names = self.rows.get_column("algorithm", default=None)
        return self.rows if names is None else self.rows.filter([*map(printing.shows, names)])

    def draw(self, looks: Looks, printing: Printing = PLAINLY) -> dict[str, bytes]:
        """Return the contents of its files, by suffix."""
        if "algorithm" in self.rows:  # other figures only borrow the algorithms' colours
            bold = [name for name in looks if algorithm_of(name) == printing.highlight]
            looks = looks | {name: looks[name] | _HIGHLIGHT for name in bold}
        with printed_as(printing) as canvas:
            self.plot(canvas, self.shown(printing), looks, **self.labels)
            finish(canvas)
            return export(canvas)


def draw_all(
    figures: Sequence[Figure], looks: Looks, printing: Printing
) -> Iterator[dict[str, bytes]]:
    """Yield each figure's files, in order. Many figures are drawn on all cores."""
    draw = partial(Figure.draw, looks=looks, printing=printing)
    if len(figures) < _WORTH_A_PROCESS:
        return map(draw, figures)
    return map_in_processes(draw, figures, _load, None)


def _load() -> None:
    """To call this, a new process imports all that it needs. That need never be collected."""
    gc.freeze()


def all_figures(evidence: Evidence) -> list[Figure]:
    """Return the figures that have something to show."""
    return [each for each in (_quality(evidence), *_figures(evidence)) if not each.rows.is_empty()]


def _figures(evidence: Evidence) -> Iterator[Figure]:
    main = evidence.runs.filter(experiment=MAIN)
    labels = {name: evidence.label(name) for name in main["dataset"].unique(maintain_order=True)}
    for name, label in labels.items():
        yield _rewards(name, label, main.filter(dataset=name))
    for sweep in _SWEEPS:
        for family in evidence.runs.filter(experiment=sweep)["dataset"].unique(maintain_order=True):
            yield from _sweep(evidence, sweep, family)
    for name, label in labels.items():
        if main.filter(dataset=name, source="synthetic").is_empty():
            yield _slots(name, label, evidence)
            yield _readers(name, label, main.filter(ANSWERED, dataset=name))
    yield _thresholds(evidence.runs, labels)


def _spread(rows: pl.DataFrame, column: str, *keys: str) -> pl.DataFrame:
    """Return the mean of a column for each group that has one, and whether no run is missing."""
    by, values = ["dataset", "source", *keys], pl.col(column)
    grouped = rows.group_by(by, maintain_order=True)
    ends = estimates(rows, column, by, 1 if column == SHARE else float("inf"))
    spread = grouped.agg(
        mean=values.mean(), sd=values.std(), runs=values.count(), whole=ANSWERED.all()
    )
    return spread.hstack(ends.select("low", "high")).drop_nulls("mean")


def _footnote(rows: pl.DataFrame) -> str:
    return "" if rows["whole"].all() else f" {INCOMPLETE_NOTE}"


def _gaps(runs: pl.DataFrame) -> str:
    """Explain the points that a figure along a grid leaves out."""
    names = listed(runs.filter(~ANSWERED)["algorithm"].unique(maintain_order=True).to_list())
    return names and f" Left out are the means of {names} for which a run gave no answer."


def _quality(evidence: Evidence) -> Figure:
    rows, share_of = evidence.ranking.drop_nulls(["share", "seconds"]), evidence.share_of
    note = "\n(includes stand-in data)" if evidence.counts_stand_ins else ""
    return Figure(
        "quality-against-time",
        "Quality and time",
        f"Each algorithm's share of the {share_of}, and its time",
        f"Over the datasets. {_INTERVALS} A white diamond is the worst run. Times are geometric "
        f"means.{_footnote(rows)}",
        rows,
        plots.plot_quality,
        {"label": f"Share of the {share_of}:\nmean, and worst run \N{WHITE DIAMOND}{note}"},
    )


def _rewards(name: str, label: str, runs: pl.DataFrame) -> Figure:
    rows = _spread(runs, "reward", "algorithm")
    caption = _INTERVALS if runs["seed"].n_unique() > 1 else "One instance."
    if name == paper.INSTANCE:
        caption += " Here matching and flow follow the paper's text, and not its authors' script."
    return Figure(
        f"reward-{name}",
        "Reward on each dataset",
        label,
        caption + _footnote(rows),
        rows,
        plots.plot_bars,
        {"label": f"Expected reward on\n{label}"},
    )


def _sweep(evidence: Evidence, sweep: str, family: str) -> Iterator[Figure]:
    """The paper shows time against the sizes, and reward against the settings."""
    varied, x_label = _SWEEPS[sweep]
    label = evidence.label(family)
    is_size = sweep in ("ads", "slots")
    runs = evidence.runs.filter(experiment=sweep, dataset=family).join(
        evidence.timings, KEY.names(), "left", nulls_equal=True, maintain_order="left"
    )
    rough = " Few seeds give rough intervals." if runs["seed"].n_unique() < ENOUGH_SEEDS else ""
    along = {"x_label": x_label, "log_x": sweep != "q"}
    measures: list[tuple[str, str, str, Callable[..., None], dict[str, Any]]] = [
        ("time", "Seconds per run", "seconds", plots.plot_times, along)
        if is_size
        else ("reward", "Expected reward", "reward", plots.plot_rewards, along),
        ("share", "Share of the optimum", SHARE, plots.plot_shares, {"x_label": x_label}),
    ]
    for measure, y_label, column, plot, labels in measures:
        rows = _spread(runs, column, "algorithm", "value").filter("whole")
        yield Figure(
            f"{measure}-by-{sweep}" + ("" if family == paper.SWEPT_FAMILY else f"-{family}"),
            f"Sweeps over {varied}",
            f"{measure.capitalize()} on {label}",
            f"{_SHARES if column == SHARE else _MEANS}{rough}{_gaps(runs)}",
            rows.sort("value", maintain_order=True),
            plot,
            labels | {"y_label": f"{y_label} on {label}"},
        )


def _slots(name: str, label: str, evidence: Evidence) -> Figure:
    placements = evidence.placements.filter(dataset=name, experiment=MAIN)
    failed = evidence.runs.filter(~ANSWERED, dataset=name, experiment=MAIN)["algorithm"].to_list()
    counts = placements.group_by(
        "dataset", "source", "algorithm", "slot", maintain_order=True
    ).len()
    share = (pl.col("len").cum_sum() / pl.col("len").sum()).over("algorithm")
    order = pl.col("algorithm").cast(pl.Enum(placements["algorithm"].unique(maintain_order=True)))
    whole = ~pl.col("algorithm").is_in(failed)
    rows = counts.sort(order, "slot").with_columns(share=share, whole=whole).drop("len")
    return Figure(
        f"slots-{name}",
        "The slots that are chosen",
        label,
        "The cumulative distribution of the chosen slots, over all seeds. Each curve has its "
        f"markers at heights of its own, so that equal curves both show.{_footnote(rows)}",
        rows,
        plots.plot_slots,
        {"label": f"Slot in {label}"},
    )


def _readers(name: str, label: str, runs: pl.DataFrame) -> Figure:
    first = runs.filter(pl.col("seed") == pl.col("seed").first()).drop_nulls("readers_mean")
    return Figure(
        f"readers-{name}",
        "Simulated readers",
        label,
        "The first seed. A bar runs from the 10th to the 90th percentile of the readers.",
        first.select("dataset", "source", "algorithm", "reward", "^readers_.*$"),
        plots.plot_readers,
        {"label": f"Reward from one reader on\n{label}"},
    )


def _thresholds(runs: pl.DataFrame, labels: dict[str, str]) -> Figure:
    runs = runs.filter(experiment=THRESHOLD)
    rows = _spread(runs, SHARE, "value").filter("whole")
    return Figure(
        "online-by-threshold",
        "The threshold of online",
        "The percentage of the optimum that online earns",
        f"{_MEANS} 1 is the paper's threshold, and at 0 online is forward-greedy.{_gaps(runs)}",
        rows.with_columns(pl.col("dataset").replace(labels)),
        plots.plot_thresholds,
    )
