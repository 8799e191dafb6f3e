"""Puts the levels together for a policy. No other module knows of more than one of them.

solve(feed)             -> outcome          `solving`, which `payments` may wrap
step(page, state)       -> outcome, state   `pages.step`, and a replay of steps
day(sessions, accounts) -> layouts          `sessions.run`, which `budgets.pacing` may wrap
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from feedads.model.arrays import Ids
from feedads.model.feed import Feed
from feedads.model.limits import BYTES_EACH, check_fits
from feedads.model.problem import Algorithm, Choice, Problem
from feedads.model.settings import NEXT_PRICE, VCG
from feedads.model.terms import TOP
from feedads.runtime.kernel import always_compile
from feedads.runtime.pointers import Bound
from feedads.solve.own import Own, solve_own
from feedads.solve.pages.plan import Planning
from feedads.solve.pages.step import Pager, Replay, bind_step, replay
from feedads.solve.payments import with_next_price, with_vcg
from feedads.solve.policy import Policy
from feedads.solve.solving import Method, bind, chooser, solve

# Where rates vary, a search takes too many steps for each edge to run as plain Python.
_INTERPRETED_RATED_EDGES = 1_000
_PRICING = {VCG: with_vcg, NEXT_PRICE: with_next_price}


@dataclass(frozen=True)
class Input:
    """What the levels have to know of the feeds that they will be given."""

    ids_of: Callable[[Feed], Ids]  # a feed's ads, of which only a user's own algorithm is told
    per_edge: bool  # the edges have quit rates of their own
    memories: dict[int, dict[Any, Any]] = field(default_factory=dict)  # as in Own


@dataclass(frozen=True)
class Solver:
    """A policy, and where a caller departs from it: each field is for one level."""

    policy: Policy
    care: float = 1.0  # as in Traits
    sets_prices: bool = True  # or else it leaves out the payments, which change no layout
    pages_alone: bool = False  # it imagines no slots after a page, even if its algorithm could
    bounds_replay: bool = True  # by the whole feed, which takes one more solve
    takes_item_values: bool = True  # from the items table, where that has them

    @property
    def is_paged(self) -> bool:
        """An algorithm that cannot take pages is online, and so sees no later one anyway."""
        return self.policy.page_size is not None and not self.policy._lacks_for_pages

    @property
    def looks_ahead(self) -> bool:
        """A forecast rests on the bids, so under VCG a bidder could steer it."""
        return self.policy._proves and not (self.pages_alone or self.policy._is_truthful)

    def for_feeds(self, given: Input) -> Bound:
        if not self.is_paged:
            return self._priced(self._plain(given))
        assert self.policy.page_size is not None
        plain, takes_bound = self._plain(given), self.bounds_replay and self.policy._proves
        pages = self._step(plain), self.policy.page_size, self.policy.lookahead
        return bind(replay, Replay(*pages, plain, takes_bound))

    def for_pages(self, given: Input) -> Bound:
        return self._step(self._plain(given))

    def _step(self, plain: Bound) -> Bound:
        planning = Planning(self.looks_ahead, self.policy.fresh_ads)
        return bind_step(Pager(self._priced(plain), planning))

    def _priced(self, plain: Bound) -> Bound:
        rule = self.policy.payments
        return bind(_PRICING[rule], plain) if rule and self.sets_prices else plain

    def _plain(self, given: Input) -> Bound:
        policy = self.policy
        if not (entry := policy._entry):
            return bind(solve_own, Own(policy, given.ids_of, given.memories, _choice_of))
        if (key := (self._varies(given.per_edge), self.care)) not in policy._solves:
            # A run with one rate for all ads never waits for the other kernels to compile.
            rated = (key[0] and entry.choose_rated) or entry.choose
            traits = policy._traits._replace(care=self.care)
            plain = rated if self._states > 1 else entry.choose  # under fatigue every feed is rated
            policy._solves[key] = bind(solve, Method(chooser(plain), chooser(rated), traits))
        return policy._solves[key]

    def _varies(self, per_edge: bool) -> bool:
        return per_edge or len(self.policy._terms.rates.stay_ad_by_slot) > 0 or self._states > 1

    @property
    def _states(self) -> int:
        """For each slot, in a search."""
        return 1 + self.policy._tiring_gaps * self.policy._traits.takes_fatigue

    def check_states_fit(self, n_edges: int) -> None:
        if self._states > 1:
            fix = "Each gap that tires readers needs a copy of the edges. Shorten the curves."
            check_fits(n_edges * self._states, "cells", fix)

    def expect(self, n_edges: int, per_edge: bool) -> None:
        if self._varies(per_edge) and n_edges * self._states > _INTERPRETED_RATED_EDGES:
            always_compile()

    def check_any_slot_fits(
        self, shape: tuple[int, int, int], per_edge: bool, items_have_values: bool = False
    ) -> None:
        """Check the memory that a few rows can ask for, given the sessions, ads and slots."""
        (sessions, n_ads, n_slots), traits = shape, self.policy._traits
        rates, value, _, rules, _, _ = self.policy._terms
        has_tolls = items_have_values or value.any()
        fix = "Lower n_slots (--slots), or use the default algorithm with max_ads (--max-ads)."
        most = int(min(-(-n_slots // rules.min_gap), rules.max_ads))
        check_fits(most * sessions if rules.repeat else 0, "placements", fix)
        if self._varies(per_edge):
            top = len(rates.stay_ad_by_slot) + min(most, n_ads) * (rules.min_gap + self._states - 1)
            is_cut = traits.top_only and not has_tolls and not rules.repeat
            fix = "Where the ads' rates vary, each (ad, slot) pair counts. Lower n_slots (--slots)."
            check_fits(pairs := n_ads * (min(top, n_slots) if is_cut else n_slots), "rows", fix)
            self.check_states_fit(pairs)
        elif has_tolls:
            fix = "With item_value every slot counts, so lower n_slots (--slots)."
            # `best_with_tolls` keeps a bit for each state, where the others keep each pair.
            bits = n_slots * (most if rules.repeat else min(most, n_ads))
            cells = bits // (8 * BYTES_EACH["cells"]) if traits.takes_tolls else n_slots * n_ads
            check_fits(cells, "cells", fix)
        check_fits(0 if traits.top_only and not has_tolls else n_slots, "slots", fix)


def _choice_of(problem: Problem, algorithm: str | Algorithm, options: dict[str, Any]) -> Choice:
    """Do `Problem.solve`. The problem's edges already keep to the other rules."""
    instance, rules = problem.instance, problem.rules
    minded = {name: getattr(rules, name) for name in ("max_ads", "min_gap", "repeat", "first_slot")}
    policy = Policy(problem.attention, algorithm, options=options, **minded)
    policy._check_candidates(instance.n_edges, instance._feed.q_ad, has_advertisers=False)
    level = Solver(policy).for_feeds(Input(lambda _: instance._ad_ids, instance._per_edge))
    since_ad = math.inf if problem.last_ad is None else float(-problem.last_ad)
    terms = policy._terms._replace(position=TOP._replace(since_ad=since_ad))
    sessions, placed = level.run(level.state, instance._feed, terms)
    stopped_early = bool(sessions["stopped_early"].item())
    return Choice(placed["ad"].copy(), placed["slot"].copy(), stopped_early=stopped_early)
