"""What a log shows of each gap between two ads, as the file holds it and in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from feedads.attention.counts import Counts
from feedads.attention.curves import Curve
from feedads.attention.hazard import Z
from feedads.model.arrays import Flags
from feedads.runtime.numbers import as_ranges

_FIND_OUT = "To measure that, serve random-interval to a share of readers"
_UNLIKE = np.log(1.1)  # between the clicks of first ads and of rested ones


@dataclass(frozen=True)
class Gaps:
    """A curve is None where no gap has evidence. The odds have no costs unless they are kept."""

    counts: Counts
    reward: Curve | None
    odds: Curve | None
    has_clicks: bool
    has_pctr: bool

    @property
    def _curves(self) -> dict[str, Curve]:
        curves = {"fatigue": self.reward, "fatigue_odds": self.odds}
        return {name: each for name, each in curves.items() if each and not each.is_reversed}

    def stored(self) -> dict[str, Any]:
        curves, stored = self._curves, dict[str, Any](fatigue=None, fatigue_odds=None)
        widest = max((each.rested for each in curves.values()), default=0)
        views = np.bincount(np.minimum(self.counts.gap, widest), self.counts.views)
        gaps = np.arange(1, widest + 1)
        rows: list[dict[str, Any]] = [{"gap": g, "views": int(views[g])} for g in gaps.tolist()]
        for name, curve in curves.items():
            sign = -1 if name == "fatigue" else 1
            ratios = np.exp(sign * curve.at(gaps)).tolist()
            stored[name] = ratios[: curve.rested - 1] if curve.costs.any() else None
            for row, ratio in zip(rows, ratios, strict=True):
                row[name] = ratio
                if (gap := min(row["gap"], curve.rested)) in curve.gaps:
                    ends = np.exp(sign * curve.bounds[:, curve.gaps == gap]).ravel().tolist()
                    row[f"{name}_low"], row[f"{name}_high"] = sorted(ends)
        least = {name: int(each.gaps[0]) for name, each in curves.items()}
        return stored | {
            "least_gap": max(least.values()) if len(least) == 2 else None,
            "least_odds_gap": least.get("fatigue_odds"),
            "gap_effects": rows,
        }

    def notes(self) -> Iterator[str]:
        curves, seen = self._curves, np.setdiff1d(self.counts.gap, [0])
        if not curves:
            if len(seen) == 1:
                yield (
                    f"The gap between two ads is always {seen[0]}, so the log says nothing about "
                    f"what other gaps cost. {_FIND_OUT}."
                )
            elif (len(seen) or self.has_clicks) and not (self.reward or self.odds):
                yield (
                    "The log has too few ads at different gaps and like depths to show what a "
                    f"close ad costs. {_FIND_OUT}."
                )
            return
        if odds := curves.get("fatigue_odds"):
            yield _evidence("the odds of leaving", odds) + (
                " The ads' rate and odds ratio are a rested ad's."
                if odds.costs.any()
                else " The check does not prefer odds by gap, so they are all left at 1."
            )
        if reward := curves.get("fatigue"):
            yield _evidence("the reward", reward)
            yield from self._of_first_ads(reward.rested)
        elif not self.reward:
            why = "Its ads have too few clicks" if self.has_clicks else "Give --clicks and --pctr"
            yield f"The log is no evidence about what a close ad loses of its reward. {why}."
        yield (
            "The effects of gaps are the true ones only if chance chose the gaps, as "
            "random-interval does."
        )

    def doubts(self) -> Iterator[str]:
        for curve, better in ((self.reward, "get more clicks"), (self.odds, "lose fewer readers")):
            if curve and curve.is_reversed:
                yield (
                    f"Close ads {better} than rested ones in this log, as when keen readers are "
                    f"shown more ads. So it is no evidence about what they cost. {_FIND_OUT}, and "
                    "fit their sessions alone."
                )
        if reward := self._curves.get("fatigue"):
            if not self.has_pctr:
                yield (
                    "With no pctr (--pctr), fatigue assumes that the ads at each gap were as "
                    "good as the others, at equal depth and after as many ads."
                )
            if "fatigue_odds" not in self._curves:
                yield (
                    "The log does not show what gaps do to leaving, but only to the reward, which "
                    f"has evidence from a gap of {reward.gaps[0]} on."
                )

    def _of_first_ads(self, rested: int) -> Iterator[str]:
        """They are rested for sure, so they can show that the widest gaps may not be."""
        counts = self.counts
        kinds: tuple[Flags, ...] = counts.gap >= rested, counts.gap == 0
        clicks, pctr = (
            np.array([of[k].sum() for k in kinds]) for of in (counts.clicks, counts.pctr)
        )
        if self.has_pctr and clicks.all():
            ratio = np.divide(*clicks / pctr)
            if np.log(ratio) + Z * np.sqrt(np.sum(1 / clicks)) < -_UNLIKE:
                yield (
                    f"For their pctr, ads at a gap of {rested} or more get {ratio:.0%} of the "
                    "clicks of a feed's first ad. Either pctr misses how clicks fall with depth, "
                    "or that gap still tires readers. A log with wider gaps would tell."
                )


def _evidence(about: str, curve: Curve) -> str:
    text = (
        f"For {about}, the gaps with evidence are {as_ranges(curve.gaps.tolist())}, and "
        f"{curve.rested} or more is taken to be rested."
    )
    if (least := int(curve.gaps[0])) > 1:
        text += f" Closer gaps than {least} are given its value, and may well cost more."
    if len(curve.gaps) <= curve.rested - least:
        text += " Each gap between those is given the value of the next closer one."
    return text
