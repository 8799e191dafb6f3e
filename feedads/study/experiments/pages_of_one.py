"""With pages of one item `refined` is an online algorithm. Does it beat the paper's two?"""

import polars as pl

from feedads.files.wording import listed
from feedads.study.reporting.table import Table, points_cell
from feedads.study.tabulating.intervals import Estimate, estimate_within

_RIVALS = ("forward-greedy", "online")
_ROUNDING = 1e-9
_AHEAD, _UNCLEAR = "beats both", "open"


def against_online(runs: pl.DataFrame, gap: int) -> tuple[str, list[Table]]:
    """Return a sentence and a table, from the runs in pages of 1 under one gap.

    A dataset is judged only if all three algorithms have a share on each feed that can earn.
    """
    names, lines = ["refined", *_RIVALS], []
    earning = runs.filter(pl.col("algorithm").is_in(names), pl.col("upper_bound").ne_missing(0))
    for (label,), feeds in earning.group_by("label", maintain_order=True):
        if feeds["algorithm"].n_unique() < len(names) or feeds["share"].has_nulls():
            continue
        shares = feeds.pivot("algorithm", index="seed", values="share").select(names)
        leads = [
            estimate_within((shares["refined"] - shares[rival]).to_list(), 1, -1)
            for rival in _RIVALS
        ]
        lines.append([label, _verdict(leads), *map(points_cell, leads)])
    if not lines:
        return "", []
    caption = (
        f"Pages of 1 with min_gap={gap}: the lead of refined in points of the whole feed's "
        "optimum, paired by seed, with 95% intervals. It beats an algorithm, or trails it, where "
        "that whole interval is on one side of 0, and ties where it earns the same on every feed. "
        "A single feed is judged by the sign."
    )
    headers = ["Dataset", *(f"Over {rival}" for rival in _RIVALS)]
    cells = [[f"{label}\n{verdict}", *leads] for label, verdict, *leads in lines]
    return _sentence(lines, gap), [Table(f"pages-of-1-gap-{gap}", caption, headers, cells)]


def _verdict(leads: list[Estimate]) -> str:
    ends = {
        rival: (lead.mean or 0.0,) * 2
        if lead.low is None or lead.high is None
        else (lead.low, lead.high)
        for rival, lead in zip(_RIVALS, leads, strict=True)
    }
    if better := [rival for rival, (_, high) in ends.items() if high < -_ROUNDING]:
        return f"trails {listed(better)}"
    if equal := [rival for rival, both in ends.items() if max(map(abs, both)) <= _ROUNDING]:
        return f"ties with {listed(equal)}"
    return _AHEAD if all(low > _ROUNDING for low, _ in ends.values()) else _UNCLEAR


def _sentence(lines: list[list[str]], gap: int) -> str:
    where: dict[str, list[str]] = {}
    for label, verdict, *_ in lines:
        where.setdefault(verdict, []).append(label)
    won, unclear = listed(where.pop(_AHEAD, [])), listed(where.pop(_UNCLEAR, []))
    parts = [
        f"In pages of 1 with min_gap={gap}, refined beats both {listed(_RIVALS)} on "
        + (won or "no dataset"),
        *(f"it {verdict} on {listed(labels)}" for verdict, labels in where.items()),
        unclear and f"the intervals leave it open on {unclear}",
    ]
    return "; ".join(filter(None, parts)) + "."
