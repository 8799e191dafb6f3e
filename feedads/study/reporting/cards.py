"""A card for each dataset: what its data looks like, in sentences and pictures.

Cards rest on files that `dvc push` shares, and never on the rows of YouTube or Criteo.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import NormalDist, median
from typing import Any

import numpy as np
import polars as pl

from feedads.datasets.stage_file import StageFile, open_stage_file
from feedads.model.arrays import Ints
from feedads.model.instance_file import read_instance_notes
from feedads.model.parquet import scan
from feedads.runtime.numbers import counted, shown
from feedads.study.reporting import card_plots
from feedads.study.reporting.captions import size, span
from feedads.study.reporting.evidence import Evidence
from feedads.study.reporting.figures import Figure

# Small feeds are pooled until there are this many edges, or feeds, to look at.
_ENOUGH_EDGES, _MOST_FEEDS = 50_000, 200
_BINS = 40
_TOP_SLOTS = 40
_MOST_CATEGORIES = 12  # in a picture
_TOP_EDGES = 0.01
_LACKING = "The rest of this card needs a stage to run again: dvc repro --force --single-item {}"
_REWARD = pl.col("reward")


@dataclass
class Card:
    dataset: str
    source: str
    label: str
    sentences: list[str] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)

    @property
    def section(self) -> str:
        return f"The data of {self.label}"

    def draw(
        self, name: str, title: str, caption: str, rows: pl.DataFrame, plot: Callable[..., None]
    ) -> None:
        origin = pl.DataFrame({"dataset": self.dataset, "source": self.source})
        rows, labels = origin.join(rows, how="cross", maintain_order="right"), {"label": self.label}
        self.figures.append(Figure(name, self.section, title, caption, rows, plot, labels))


def cards_of(
    evidence: Evidence,
    instances: Mapping[str, Mapping[int, Path]],
    sessions: Sequence[Path],
    clusters: Sequence[Path],
) -> list[Card]:
    cards = []
    for name, files in instances.items():
        cards.append(card := Card(name, evidence.fact(name, "source"), evidence.label(name)))
        _add_rewards(card, [*files.values()])
        if name == "youtube" and sessions:
            browsed = [open_stage_file(path, "simulate_youtube") for path in sessions]
            _add_sessions(card, browsed, evidence.fact(name, "depth_99_max"))
            _add_counts(card, browsed[0].summary, evidence.fact(name, "resampled"))
        if name == "criteo" and clusters:
            _add_clusters(card, open_stage_file(clusters[0], "cluster_criteo"))
    return cards


def _add_rewards(card: Card, files: Sequence[Path]) -> None:
    parts, sizes = list[pl.DataFrame](), []
    for path in files[:_MOST_FEEDS]:
        edges, notes = scan(path).collect(), read_instance_notes(path)
        n_ads = edges["ad"].n_unique() + len(notes.get("ads_without_edges", []))
        sizes.append((n_ads, notes["n_slots"], edges.filter(_REWARD > 0)["ad"].n_unique()))
        parts.append(edges.select("slot", "reward"))
        if sum(map(len, parts)) >= _ENOUGH_EDGES:
            break
    feeds = pl.DataFrame(sizes, ["ads", "slots", "earning"], orient="row")
    edges, ads, earning = pl.concat(parts), sum(feeds["ads"]), sum(feeds["earning"])
    which = "its first feed" if len(parts) == 1 else f"its first {len(parts)} feeds"
    if not earning:
        card.sentences.append(f"No ad can earn anything in {which}.")
        return
    rewards, pairs = np.sort(edges["reward"].to_numpy()), (feeds["ads"] * feeds["slots"]).sum()
    eligible = len(rewards) / float(pairs)
    slots = "any slot" if eligible == 1 else f"{_percent(eligible)} of the slots, on average"
    card.sentences.append(
        f"In {which}, of {size(feeds['ads'], 'ad')} and {size(feeds['slots'], 'slot')}, an ad may "
        f"take {slots}. The median reward is {shown(np.median(rewards))}, and the mean "
        f"{shown(rewards.mean())}."
    )
    if top := int(_TOP_EDGES * len(rewards)):
        held = _percent(rewards[-top:].sum() / rewards.sum())
        card.sentences.append(f"The best {_TOP_EDGES:.0%} of the edges hold {held} of all reward.")
    if zeros := (rewards == 0).mean():
        card.sentences.append(f"{_percent(zeros)} of the edges pay nothing.")
    if earning < ads:
        card.sentences.append(f"{ads - earning:,} of the {ads:,} ads can earn nothing.")
    caption = f"In {which}: the mean of all edges by depth, and the edges that pay by size."
    rows = _reward_rows(edges, max(feeds["slots"]))
    card.draw(f"data-rewards-{card.dataset}", "Rewards", caption, rows, card_plots.plot_rewards)


def _reward_rows(edges: pl.DataFrame, n_slots: int) -> pl.DataFrame:
    """Return each `measure` for the rewards, or the slots, from `low` up to `high`."""
    slots, rewards = edges["slot"].to_numpy(), edges["reward"].to_numpy()
    paying = rewards[rewards > 0]
    least, most = np.log10([paying.min(), paying.max()])
    steps = np.logspace(np.floor(least), np.floor(most) + 1, _BINS + 1)
    if most - least < card_plots.LOG_FROM_DECADES:
        steps = np.linspace(0, paying.max(), _BINS + 1)
    paying, bands = paying.clip(steps[0], steps[-1]), _bands(n_slots)
    counts, totals = (np.histogram(slots, bands, weights=each)[0] for each in (None, rewards))
    measures = {
        "share of edges": (steps, np.histogram(paying, steps)[0] / len(paying)),
        "share of reward": (steps, np.histogram(paying, steps, weights=paying / paying.sum())[0]),
        "mean by slot": (bands.astype(float), totals / np.where(counts, counts, np.nan)),
    }
    return pl.concat(
        pl.DataFrame({"measure": name, "low": ends[:-1], "high": ends[1:], "value": values})
        for name, (ends, values) in measures.items()
    ).fill_nan(None)


def _bands(n_slots: int) -> Ints:
    return np.unique(np.linspace(1, n_slots + 1, _BINS + 1).astype(np.int64))


def _add_sessions(card: Card, files: Sequence[StageFile], depth: int | None) -> None:
    orders = [file.read()["category"] for file in files]
    endings = [order.rle()[-1] for order in orders]
    lengths, names = [end["len"] for end in endings], {end["value"] for end in endings}
    first, whose = orders[0], f"category {min(names)}" if len(names) == 1 else "one category"
    sentence = (
        f"The sessions end with a run of {size(pl.Series(lengths), 'video')} of {whose}, "
        f"{median(lengths):,.0f} at the median."
    )
    if depth and depth < len(first) - max(lengths):
        sentence += f" That hardly counts: the optimum has 99% of its reward by slot {depth:,}."
    card.sentences.append(sentence)
    sizes = first.value_counts().sort("count", "category", descending=True)
    panels = {"top": np.arange(1, min(len(first), _TOP_SLOTS) + 2), "whole": _bands(len(first))}
    rows = pl.concat(
        pl.DataFrame(
            {"panel": panel, "category": name, "low": ends[:-1], "high": ends[1:]}
            | {"share": np.diff(np.append(0, (first == name).cum_sum())[ends - 1]) / np.diff(ends)}
        )
        for panel, ends in panels.items()
        for name in sizes["category"].head(_MOST_CATEGORIES).sort()
    )
    caption = "The first session. Black is a stretch in which all videos are of that category."
    card.draw("data-session", "A browsing session", caption, rows, card_plots.plot_session)


def _add_counts(card: Card, summary: Mapping[str, Any] | None, is_resampled: bool) -> None:
    if not summary:
        card.sentences += [_LACKING.format("simulate@youtube")] * (summary is None)
        return
    rows = pl.DataFrame([{"category": name, **figures} for name, figures in summary.items()])
    normal = np.array([NormalDist().inv_cdf(at) for at in np.linspace(0, 1, 1001)[1:-1]])
    drawn = [np.median(abs(mean + sd * normal)) for mean, sd in rows["mean", "deviation"].rows()]
    rows = rows.with_columns(normal_median=pl.Series(drawn).round_sig_figs(3))
    medians, means, normals = (span(rows[n], shown) for n in ("median", "mean", "normal_median"))
    card.sentences.append(
        f"By category, a video's median count of ad views is {medians}, and the mean {means}. The "
        f"paper's normal draws have medians of {normals}."
    )
    # One video makes a deviation if that would halve without it.
    swayed = rows.filter(2 * pl.col("without_top") < pl.col("deviation"))
    for each in swayed.sort("deviation").tail(1).to_dicts():
        card.sentences.append(
            f"One video makes category {each['category']}'s deviation: without it, that falls from "
            f"{shown(each['deviation'])} to {shown(each['without_top'])}."
        )
    if not is_resampled and card.source != "stand-in":
        card.sentences.append(
            "To draw from the counts themselves, and see whether the ranking survives, set "
            "youtube.ads.rewards to resampled."
        )
    caption = "A reward is a draw times alpha. A category of very few videos is left out."
    rows = rows.head(_MOST_CATEGORIES)
    card.draw("data-counts", "Ad views, and the normal", caption, rows, card_plots.plot_counts)


def _add_clusters(card: Card, file: StageFile) -> None:
    rows = file.read().group_by("cluster").agg(pl.sum("rows")).sort("cluster")
    sizes = rows["rows"].sort(descending=True).to_numpy()
    card.sentences.append(
        f"On the first seed, the largest of {counted(len(sizes), 'cluster')} holds "
        f"{_percent(sizes[0] / sizes.sum())} of the {sizes.sum():,} rows, and the median one "
        f"{shown(np.median(sizes))} of them."
    )
    if (summary := file.summary) is None:
        card.sentences.append(_LACKING.format("cluster@criteo"))
        return
    feature = summary["feature"]
    if summary["share"]:
        card.sentences.append(
            f"{feature} makes {_percent(summary['share'])} of the variance between the centres."
        )
    rows = rows.with_columns(feature=pl.lit(feature), centre=pl.Series(summary["centres"]))
    caption = f"The first seed's, along {feature}, in which their centres differ most."
    card.draw("data-clusters", "Clusters", caption, rows, card_plots.plot_clusters)


def _percent(share: float) -> str:
    """Neither end is reached by rounding.

    >>> [_percent(share) for share in (0.00004, 0.273, 0.9996, 1)]
    ['0.004%', '27%', 'over 99%', '100%']
    """
    return "100%" if share == 1 else "over 99%" if share > 0.99 else f"{100 * share:.2g}%"
