"""What a layout's placements say beyond its totals: where its ads are seen, and what varies."""

from typing import Any, NamedTuple

import numpy as np

from feedads.files.table import refuse_cells
from feedads.model.arrays import Flags, Floats, Ints, Records
from feedads.model.attention import Attention
from feedads.model.limits import MOST_GAPS
from feedads.model.outcome import Outcome
from feedads.runtime.kernel import kernel
from feedads.solve.sessions.part import Part

WIDE = MOST_GAPS + 1  # from this gap on, no curve of fatigue tires a reader
_DEEPEST = 100  # slot whose views are kept
_SHARES = WIDE + 1 + _DEEPEST  # where those of the reward begin, after the views by gap and by slot
# Views are whole numbers of this, so that their sums do not depend on where the parts were cut.
_UNIT = 2.0**-28
NO_VIEWS: Ints = np.zeros((1, 1), np.int64)  # to which any columns' can be added


class Viewing(NamedTuple):
    """How a part's placements are to be read."""

    kept: Flags  # the sessions
    least_gap: int  # an ad at less than this is close
    click_rates: Floats  # by row, or ones if a view itself earns the reward
    tired: Floats  # the share of its clicks that an ad keeps, by gap

    @classmethod
    def of(cls, part: Part, kept: Flags, least_gap: int, attention: Attention) -> "Viewing":
        frame, tired = part.table.frame, np.ones(WIDE + 1)
        if "click_rate" not in frame:
            return cls(kept, least_gap, np.ones(frame.height), tired)
        rates = frame["click_rate"]
        with part.table.naming_rows():
            fault = "but must be at most 1, and above 0 for an ad that earns. Divide a percentage."
            refuse_cells((rates > 1) | ((rates == 0) & (frame["reward"] > 0)), rates, "pctr", fault)
        tired[1 : 1 + len(attention.fatigue)] = attention.fatigue
        return cls(kept, least_gap, rates.to_numpy(writable=True), tired)

    def read(self, outcome: Outcome, is_seen: bool) -> tuple[Floats, Ints]:
        """Return each session's `close_reward` and `reward_squared`, and the input of `spread`."""
        sums, views = np.zeros((len(self.kept), 2)), np.zeros(_SHARES + WIDE + 1, np.int64)
        _add_up(self, outcome.sessions, outcome.placements, is_seen, sums, views)
        return sums, views


def spread(views: Ints, sessions: int) -> dict[str, Any]:
    """Return the ads seen in a session `by_gap`, where 0 is a first ad, and `by_slot` from 1.

    `earned_by_gap` has the shares of a session's reward.
    """
    by_gap, by_slot, earned = np.split(views * _UNIT / sessions, [WIDE + 1, _SHARES])
    return {"by_gap": by_gap, "by_slot": by_slot, "earned_by_gap": earned / (earned.sum() or 1)}


@kernel
def _add_up(
    viewing: Viewing, sessions: Records, placed: Records, is_seen: bool, sums: Floats, views: Ints
) -> None:
    """Whoever sees an ad saw all those above it, so it adds reach * r * (r / c + 2 * their r) to
    the mean square of what one reader brings, where c is the chance of a click."""
    end = 0
    for session in range(len(sessions)):
        start, end, above = end, end + sessions[session]["ads_placed"], 0.0
        total = 0.0
        for k in range(start, end):
            total += placed[k]["reward"] * (1.0 if is_seen else placed[k]["reach"])
        for k in range(start, end if viewing.kept[session] else start):
            slot, reward = placed[k]["slot"], placed[k]["reward"]
            reach = 1.0 if is_seen else placed[k]["reach"]
            gap = min(max(slot - placed[k - 1]["slot"], 1), WIDE) if k > start else 0
            views[gap] += int(reach / _UNIT + 0.5)
            if 1 <= slot <= _DEEPEST:
                views[WIDE + slot] += int(reach / _UNIT + 0.5)
            if total > 0:
                views[_SHARES + gap] += int(reach * reward / total / _UNIT + 0.5)
            if 0 < gap < viewing.least_gap:
                sums[session, 0] += reach * reward
            clicks = viewing.click_rates[placed[k]["row"]] * viewing.tired[gap]
            if clicks:
                sums[session, 1] += reach * reward * (reward / clicks + 2 * above)
            above += reward
