"""A quick first pass. It refuses input that reads in two ways, where the way changes the answer."""

import math
from typing import NamedTuple

import numpy as np

from feedads.comparison.impressions import check_impressions
from feedads.comparison.measuring import OPEN_ENDED, Column, Measurer
from feedads.comparison.policies import changed, fixed_interval
from feedads.comparison.rules import Habits
from feedads.comparison.served import Found, ServedLog
from feedads.comparison.tally import MEASURES
from feedads.comparison.views import NO_VIEWS, spread
from feedads.model.errors import InputError
from feedads.runtime.numbers import counted
from feedads.solve.sessions.counts import Counts

NO_QUIT_RATE = (
    "A lift depends on how soon your readers leave. Give their quit rate as q (--q, with --q-ad), "
    "or the rates from fit-attention (--attention)."
)
_REWARD, _REACH_OF_END = MEASURES.index("reward"), MEASURES.index("reach_of_end")
_OUTLAST = 0.1  # of the readers. They go on to read that share of all the items.
# Sessions with no served row raise the lift by about their share of the reward. Up to four move it
# by less than the margin of its interval, so they are allowed more.
_FEW, _SHARE_OF_FEW, _SHARE_OF_MANY = 4, 0.1, 0.02
# Early stops point to impressions if they are more than a few, and a fair part of those that the
# quit rates predict, which may be off.
_LEAST_SHORT, _SHARE_SHORT, _OF_PREDICTED = 3, 0.02, 1 / 3
_AS_IMPRESSIONS = "If the file lists only the ads that were seen, add --served-as impressions."


class Unknown(NamedTuple):
    """What the user has not said."""

    quit_rate: bool
    length: bool


def survey(measurer: Measurer, unknown: Unknown) -> Habits | None:
    """Return the habits of the served log, if there is one."""
    usual, log = measurer.usual, measurer.log
    if not (log or any(unknown)):
        return None
    dense = fixed_interval(usual, usual.policy.min_gap)
    columns = [Column(dense), Column(fixed_interval(usual, usual.policy.min_gap, max_ads=0))]
    if unknown.quit_rate:  # if the items give every rate, another q changes nothing
        columns.append(Column(changed(dense, q=0.5)))
    columns += [Column(log)] if log else []

    counts, sessions, at_the_end, reward, uncovered = Counts(), 0, 0.0, 0.0, 0.0
    views = NO_VIEWS[0]  # of the last column
    for part in measurer.measure(columns, "Checking the input", counts):
        with_ads, without_ads, *others = part.figures
        if unknown.quit_rate and not np.array_equal(with_ads, others[0], equal_nan=True):
            raise InputError(f"The items do not give every quit rate. {NO_QUIT_RATE}")
        sessions, views = sessions + len(with_ads), views + part.views[-1]
        at_the_end += without_ads[:, _REACH_OF_END].sum()
        reward += with_ads[:, _REWARD].sum()
        uncovered += with_ads[~part.covered, _REWARD].sum()
    if unknown.length and counts.of[OPEN_ENDED]:
        _check_length(at_the_end / sessions)
    if not log:
        return None
    habits = Habits(counts, usual.policy, log.is_impressions, spread(views, sessions)["by_gap"])
    if log.is_impressions:
        check_impressions(counts, log, usual.policy._attention)
        return habits
    if log.served_as is None:
        _check_whole_layouts(habits)
    if log.covered_only is None:
        _check_coverage(counts, log, uncovered / (reward or math.inf))
    return habits


def _check_length(at_the_end: float) -> None:
    if at_the_end > _OUTLAST:
        raise InputError(
            f"The feed's length is not given, and with no ads {at_the_end:.0%} of readers would "
            "get past their session's last candidate. What ads cost in reading depends on the "
            "items after it. Give the length with n_slots (--slots), such as 1000 for an endless "
            "feed. If each feed does end there, add ends_with_candidates (--ends-with-candidates)."
        )


def _check_whole_layouts(habits: Habits) -> None:
    short, predicted = habits.cut_short()
    least = max(_LEAST_SHORT, _SHARE_SHORT * habits.layouts, _OF_PREDICTED * predicted)
    if predicted and short >= least:
        raise InputError(
            f"{short:,} of {counted(habits.layouts, 'served layout')} stop early, with room and "
            "candidates for another ad, as if their readers had left. Read as layouts, impressions "
            f"would inflate the lift. {_AS_IMPRESSIONS} If it lists every ad that was placed, add "
            "--served-as layout."
        )


def _check_coverage(counts: Counts, log: ServedLog, share_of_reward: float) -> None:
    missing = counts.of[Found.NOT_SERVED]
    if share_of_reward > (_SHARE_OF_FEW if missing <= _FEW else _SHARE_OF_MANY):
        sessions = counted(counts.of[Found.CANDIDATE_SESSIONS], "session")
        raise InputError(
            f"The served file has no row for {missing:,} of {sessions} (first: "
            f"{counts.example[Found.NOT_SERVED]}), which is enough to change the lift. If the file "
            "lacks them, add --covered-only. If they were served no ad, add --all-sessions."
            + ("" if log.served_as else f" {_AS_IMPRESSIONS}")
        )
