"""The table of algorithm names."""

from collections.abc import Callable
from dataclasses import dataclass

from feedads.algorithms import backward, flow, forward, global_greedy, matching, refined
from feedads.algorithms.optimal import optimal
from feedads.model.edges import Edges
from feedads.model.problem import Algorithm
from feedads.model.rules import Rules
from feedads.model.terms import Placed, Terms

Kernel = Callable[[Edges, Terms], Placed]


@dataclass(frozen=True)
class Entry:
    choose: Algorithm
    refuses: tuple[str, ...] = ()
    """The fields of Rules that it cannot honour."""
    kernel: Kernel | None = None
    """The same algorithm as one kernel, so that many sessions run without Python in between."""
    kernel_rules: Callable[..., Rules] | None = None
    """Folds the algorithm's options into the rules that its kernel reads."""

    def refused(self, rules: Rules) -> list[str]:
        """Return the rules that are set and that this algorithm cannot honour."""
        return [name for name in self.refuses if name in rules._in_force()]


ALGORITHMS = {
    "backward-greedy": Entry(
        backward.backward_greedy, ("min_gap",), backward.backward_greedy_kernel
    ),
    "backward-proxy": Entry(
        backward.backward_proxy, ("min_gap", "repeat"), backward.backward_proxy_kernel
    ),
    "global-greedy": Entry(
        global_greedy.global_greedy, ("repeat",), global_greedy.global_greedy_kernel
    ),
    "forward-greedy": Entry(forward.forward_greedy, (), forward.forward_greedy_kernel),
    "online": Entry(forward.online),
    "matching": Entry(matching.matching, ("min_gap", "repeat"), matching.matching_kernel),
    "flow": Entry(flow.flow, ("min_gap", "repeat")),
    "flow-greedy": Entry(flow.flow_greedy, ("min_gap", "repeat")),
    "refined": Entry(refined.refined, (), refined.refined_kernel),
    "optimal": Entry(optimal),
    "fixed-interval": Entry(
        forward.fixed_interval, (), forward.fixed_interval_kernel, forward.spaced_rules
    ),
}
ALGORITHM_NAMES = tuple(ALGORITHMS)
