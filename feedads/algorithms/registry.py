"""The table of algorithm names."""

from collections.abc import Callable
from dataclasses import dataclass

from feedads.algorithms import backward, flow, forward, global_greedy, matching, refined
from feedads.algorithms.optimal.search import optimal, optimal_options
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.model.settings import Rules, declared

_BY_REDUCTION = [parameter.name for parameter, setting in declared(Rules) if setting.by_reduction]


@dataclass(frozen=True)
class Entry:
    choose: Callable[[Reduced], Answer]
    honours: tuple[str, ...]
    """The rules that it minds itself. Any other that `reduce` does not see to is refused."""
    options: Callable[..., tuple[float, ...]] = lambda rules: ()
    """Checks its options, given as keywords, and returns them as the numbers that it reads."""
    top_only: bool = False
    """Where ads may take any slot, it needs only the earliest that the rules allow."""
    takes_tolls: bool = False
    """Where rewards ignore the slot, it takes `Reduced.toll` in place of shifted rewards."""
    is_kernel: bool = True
    is_greedy: bool = False
    """Its time is at most of the order of the edges, plus the slots times the ads placed."""

    def refused(self, rules: Rules) -> list[str]:
        """Return the rules that are set and that this algorithm cannot honour."""
        return [name for name in rules._in_force() if name not in (*self.honours, *_BY_REDUCTION)]


_CAP, _ALL = ("max_ads",), ("max_ads", "min_gap", "repeat")

ALGORITHMS = {
    "backward-greedy": Entry(backward.backward_greedy, ("max_ads", "repeat"), is_greedy=True),
    "backward-proxy": Entry(backward.backward_proxy, _CAP, is_greedy=True),
    "global-greedy": Entry(
        global_greedy.global_greedy, ("max_ads", "min_gap"), top_only=True, is_greedy=True
    ),
    "forward-greedy": Entry(forward.forward_greedy, _ALL, top_only=True, is_greedy=True),
    "online": Entry(forward.online, _ALL, forward.online_options, top_only=True, is_greedy=True),
    "matching": Entry(matching.matching, _CAP),
    "flow": Entry(flow.flow, _CAP, flow.flow_options),
    "flow-greedy": Entry(flow.flow_greedy, _CAP, flow.flow_options),
    "refined": Entry(refined.refined, _ALL, top_only=True, takes_tolls=True),
    "optimal": Entry(
        optimal, _ALL, optimal_options, top_only=True, takes_tolls=True, is_kernel=False
    ),
    "fixed-interval": Entry(forward.fixed_interval, _ALL, forward.interval_options, is_greedy=True),
}
ALGORITHM_NAMES = tuple(ALGORITHMS)
