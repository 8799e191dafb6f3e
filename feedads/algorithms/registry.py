"""The table of algorithm names."""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from feedads.algorithms import backward, flow, forward, global_greedy, learned, matching, refined
from feedads.algorithms.optimal.search import optimal, optimal_options
from feedads.algorithms.random_interval import random_interval, random_options
from feedads.algorithms.rated import greedy as rated_greedy
from feedads.algorithms.rated import refined as rated_refined
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.model.settings import Rules, declared

RATE_PER_EDGE = "q_ad for each edge"  # in `honours` where the definition carries over to that

_BY_REDUCTION = [parameter.name for parameter, setting in declared(Rules) if setting.by_reduction]


@dataclass(frozen=True)
class Entry:
    choose: Callable[[Reduced], Answer]
    honours: tuple[str, ...]
    """The rules that it minds itself. Any other that `reduce` does not see to is refused."""
    options: Callable[..., ArrayLike] = lambda terms: ()
    """Checks its options, given as keywords, and returns them as the numbers that it reads."""
    top_only: bool = False
    """Where ads may take any slot, it needs only the earliest that the rules allow."""
    takes_tolls: bool = False
    """Where rewards ignore the slot, it takes `Reduced.toll` in place of shifted rewards."""
    choose_rated: Callable[[Reduced], Answer] | None = None
    """What it runs where the ads' rates vary, if its choice depends on them."""
    takes_fatigue: bool = False
    """It plans for it. The others choose as if there were none."""
    proves: bool = False
    """It proves a bound. So it can set payments, and is given imagined slots after a page."""
    is_online: bool = False
    """It decides each slot without a look at the later ones."""
    option_for_pages: str | None = None
    """An option whose default rests on the feed's first slot, which a later page lacks."""
    is_random: bool = False
    """It draws from its session's id."""
    gap_option: int | None = None
    """Which of its options' numbers is the closest gap that it uses."""
    is_kernel: bool = True
    is_greedy: bool = False
    """Its time is at most of the order of the edges, plus the slots times the ads placed."""

    def refused(self, rules: Rules, per_edge: bool = False) -> list[str]:
        """Return the rules that are set, and any rate `per_edge`, that it cannot honour."""
        given = [*rules._in_force(), *([RATE_PER_EDGE] if per_edge else [])]
        return [name for name in given if name not in (*self.honours, *_BY_REDUCTION)]


_CAP, _ALL = ("max_ads",), ("max_ads", "min_gap", "repeat", RATE_PER_EDGE)

ALGORITHMS = {
    "backward-greedy": Entry(
        backward.backward_greedy,
        ("max_ads", "repeat", RATE_PER_EDGE),
        choose_rated=rated_greedy.backward_greedy,
        is_greedy=True,
    ),
    "backward-proxy": Entry(backward.backward_proxy, _CAP, is_greedy=True),
    "global-greedy": Entry(
        global_greedy.global_greedy,
        ("max_ads", "min_gap", RATE_PER_EDGE),
        top_only=True,
        choose_rated=rated_greedy.global_greedy,
        is_greedy=True,
    ),
    "forward-greedy": Entry(
        forward.forward_greedy, _ALL, top_only=True, is_online=True, is_greedy=True
    ),
    "online": Entry(
        forward.online,
        _ALL,
        forward.online_options,
        top_only=True,
        is_online=True,
        option_for_pages="threshold",
        is_greedy=True,
    ),
    "matching": Entry(matching.matching, ("max_ads", RATE_PER_EDGE)),
    "flow": Entry(flow.flow, _CAP, flow.flow_options),
    "flow-greedy": Entry(flow.flow_greedy, _CAP, flow.flow_options),
    "refined": Entry(
        refined.refined,
        _ALL,
        top_only=True,
        takes_tolls=True,
        choose_rated=rated_refined.refined,
        takes_fatigue=True,
        proves=True,
    ),
    "optimal": Entry(
        optimal,
        _ALL,
        optimal_options,
        top_only=True,
        takes_tolls=True,
        choose_rated=optimal,
        takes_fatigue=True,
        proves=True,
        is_kernel=False,
    ),
    "fixed-interval": Entry(
        forward.fixed_interval,
        _ALL,
        forward.interval_options,
        gap_option=1,
        is_online=True,
        is_greedy=True,
    ),
    "random-interval": Entry(
        random_interval,
        _ALL,
        random_options,
        gap_option=0,
        is_online=True,
        is_random=True,
        is_greedy=True,
    ),
    "learned": Entry(
        learned.learned,
        ("max_ads", "min_gap", "repeat"),
        learned.learned_options,
        is_online=True,
        is_greedy=True,
    ),
}
ALGORITHM_NAMES = tuple(name for name in ALGORITHMS if name != "learned")  # which need no option
