"""What a user's own algorithm is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from feedads.model.attention import Attention
from feedads.model.errors import InputError
from feedads.model.instance import Instance
from feedads.model.settings import Rules


@dataclass(frozen=True)
class Problem:
    """One feed to fill.

    `instance` holds only the edges that the rules allow, so an algorithm has to mind `max_ads`,
    `min_gap` and `repeat` alone. Under the advertiser rule, an advertiser's first ad stands for
    them all, with their best reward per slot. With `item_value`, each reward is less the value
    of the items that the ad would keep readers from, and it is less any `reserve`. Where the ads'
    quit rates vary, `instance.edge_q_ad` has them all.

    In pages, an ad keeps its code, and a page on which nothing can be placed may be skipped.
    """

    instance: Instance
    attention: Attention
    rules: Rules
    depth: int = 0
    """Where a feed comes in pages, the items before this one. Slots, rates and rules start anew."""
    last: bool = True
    """Whether the feed ends here."""
    memory: dict[Any, Any] = field(default_factory=dict)
    """Yours, from page to page of one feed. It is empty on the first."""
    last_ad: int | None = None
    """The slot of an earlier page's last ad, counted as this page's are, and so at most 0."""
    _choice_of: Callable[..., "Choice"] | None = field(default=None, repr=False)

    def solve(self, algorithm: "str | Algorithm" = "refined", **options: Any) -> "Choice":
        """Return another algorithm's choice for this very problem, to start from.

        It takes a page for the whole feed, and gives no bound.
        """
        if self._choice_of is None:
            raise InputError(
                "This problem was made by hand. Call feedads.allocate on its instance."
            )
        return self._choice_of(self, algorithm, options)


@dataclass(frozen=True, eq=False)
class Choice:
    """An algorithm's answer, which the scorer then checks and values."""

    ads: ArrayLike
    """Ad codes: indices into `problem.instance.ad_ids`."""
    slots: ArrayLike
    """Each ad's slot, from 1, in any order."""
    upper_bound: float | None = None
    """A proven bound on the best expected reward of the problem as it was given."""
    stopped_early: bool = False
    """Whether a limit ended the search."""
    gap: float | None = None
    """1 - reward / upper_bound. Needed only where both may round to 0."""


Algorithm = Callable[..., Choice]
