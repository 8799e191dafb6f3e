"""What a served log shows of the system behind it: its rules, and where it stops for no rule."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from feedads.comparison.served import End, Found
from feedads.model.arrays import Floats
from feedads.model.settings import Rules
from feedads.runtime.numbers import counted
from feedads.solve.sessions.counts import Counts

_EXCEPTIONS = 0.01  # the share of a log that may break a rule, as a test or a fault would
_EXPLAINED = 0.2  # the share of the early stops that a cap or a depth has to account for
# Impressions also stop where readers leave. If this many would have seen a further ad, chance
# explains that none did once in 20,000 logs.
_WOULD_GO_ON = 10


class Taken(NamedTuple):
    """The rules that the log keeps to, and that the user did not give."""

    first_slot: int | None = None
    min_gap: int | None = None
    max_ads: int | None = None
    last_slot: int | None = None
    ads: int = 0  # in the log

    def settings(self) -> dict[str, Any]:
        """Return them as keywords of `allocate`."""
        return {name: value for name, value in self._asdict().items() if value and name != "ads"}

    def sentence(self) -> str:
        rules = [
            self.first_slot and f"no ad before slot {self.first_slot}",
            self.min_gap and f"ads at least {self.min_gap} slots apart",
            self.max_ads and f"at most {counted(self.max_ads, 'ad')} in a session",
            self.last_slot and f"no ad after slot {self.last_slot}",
        ]
        return (
            f"The other layouts keep to rules taken from {counted(self.ads, 'served ad')}: "
            f"{', '.join(map(str, filter(None, rules)))}. A rule that you give comes first, and "
            "--no-served-rules takes none."
        )


NO_RULES = Taken()


def as_flags(rules: Mapping[str, Any], headline: Mapping[str, Any]) -> str:
    """Return what `feedads allocate` needs, beyond the user's own flags, to give the same layout.

    >>> as_flags({"first_slot": 3, "last_slot": 9}, {"item_value": 0.5})
    '--first-slot 3 --last-slot 9 --item-value 0.5'
    """
    spaced = {"min_gap": headline["least_gap"]} if headline.get("closer") else {}
    values = {**rules, **spaced, "item_value": headline.get("item_value")}
    return " ".join(f"--{name.replace('_', '-')} {each}" for name, each in values.items() if each)


class Habits:
    """Where the log's layouts start, how they are spaced, and where they end."""

    def __init__(self, counts: Counts, rules: Rules, is_impressions: bool, by_gap: Floats) -> None:
        self.by_gap = by_gap  # the ads that are seen
        self._counts, self._is_impressions = counts, is_impressions
        self._gaps = counts.histogram(Found.GAP)
        ends = {end: count for end, count in counts.of.items() if isinstance(end, End)}
        self.layouts = sum(ends.values())
        self._goes_on = counts.of[Found.GOES_ON] / max(self.layouts, 1)
        self._step = max(_lowest(self._gaps, sum(self._gaps.values())), rules.min_gap)
        # Layouts with slots and candidates left for another ad, at the log's usual spacing.
        self._stopped = {
            end: count
            for end, count in ends.items()
            if end.slot + self._step <= min(end.open_to, rules.last_slot or end.open_to)
            and (rules.max_ads is None or end.ads < rules.max_ads)
        }
        ads, slots = Counter[int](), Counter[int]()
        for end, count in ends.items():
            ads[-end.ads] += count
            slots[-end.slot] += count
        # The few longest impressions are no exceptions: they show how far the layouts go.
        spare = 0 if is_impressions else _EXCEPTIONS * self.layouts
        self._cap, self._depth = -_lowest(ads, spare), -_lowest(slots, spare)

    def rules(self, given: Collection[str]) -> Taken:
        """Take each rule whose name is not `given`."""
        ads = self.layouts + sum(self._gaps.values())
        spare = _EXCEPTIONS * ads
        first = _lowest(self._counts.histogram(Found.FIRST_SLOT), spare)
        gap = _lowest(self._gaps, spare)
        stopped = self._stopped.items()
        at_cap = sum(count for end, count in stopped if end.ads >= self._cap)
        at_depth = sum(
            count
            for end, count in stopped
            if self._depth < end.slot + self._step and self._depth + self._step <= end.open_to
        )
        # Evenly spaced ads fit a cap and a depth alike. The cap is then enough, unless rewards by
        # slot could draw the ads deeper than the log ever went.
        takes_both = self._counts.of[Found.BY_SLOT] and "max_ads" not in given
        has_cap = self._explains(at_cap) and at_cap >= at_depth and "max_ads" not in given
        has_depth = self._explains(at_depth) and (
            at_depth > at_cap or (at_depth == at_cap and takes_both)
        )
        return Taken(
            first_slot=first if first > 1 and "first_slot" not in given else None,
            min_gap=gap if gap > 1 and "min_gap" not in given else None,
            max_ads=self._cap if has_cap else None,
            last_slot=self._depth if has_depth and "last_slot" not in given else None,
            ads=ads,
        )

    def cut_short(self) -> tuple[int, float]:
        """Count the stops that no rule explains, and those that impressions would have."""
        short = sum(
            count
            for end, count in self._stopped.items()
            if end.ads < self._cap and end.slot + self._step <= self._depth
        )
        return short, (1 - self._goes_on) * (short + sum(self._gaps.values()))

    def _explains(self, stops: int) -> bool:
        if self._is_impressions:
            return stops * self._goes_on >= _WOULD_GO_ON
        return stops > _EXPLAINED * sum(self._stopped.values())


def _lowest(histogram: Mapping[int, int], spare: float) -> int:
    """Return the lowest value after `spare` exceptions, but at most the median. 0 if it is empty.

    >>> _lowest({1: 2, 3: 500, 5: 10}, 1), _lowest({1: 2, 3: 500, 5: 10}, 2)
    (1, 3)
    """
    if not histogram:
        return 0
    values = sorted(histogram)
    so_far = np.cumsum([histogram[value] for value in values])
    return values[int(np.searchsorted(so_far, min(spare, (so_far[-1] - 1) / 2), "right"))]
