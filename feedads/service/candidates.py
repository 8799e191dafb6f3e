"""From a request's candidates to an instance whose edges remember them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from feedads.model.arrays import Floats, Ints, read_only
from feedads.model.feed import ABSENT, Rows, build_feed
from feedads.model.ids import text_keys
from feedads.model.instance import Instance
from feedads.service.limits import Limits
from feedads.service.parsing import past_the_page
from feedads.service.remarks import Refusal, as_json
from feedads.service.schema import Candidate

_ANY = 0


class Offer(NamedTuple):
    instance: Instance
    candidate: Ints  # for each placement's `row`, the index of the candidate that it came from


def checked_slots(candidates: Sequence[Candidate], items: int, limits: Limits) -> Ints:
    """Return each candidate's slot, or _ANY. Refuses more pairs than the limit."""
    slots = [each.get("slot") or _ANY for each in candidates]
    if (deepest := max(slots, default=0)) > items:
        raise past_the_page(f"candidates[{slots.index(deepest)}].slot", deepest, items)
    n_free = slots.count(_ANY)
    pairs, most = limits.pairs_of(len(slots) - n_free, n_free, items), limits.most_pairs(items)
    if pairs > most:
        each = limits.pairs_of(0, 1, items)
        fix = f"Send at most {most:,}."
        if n_free:
            fix = (
                f"One with a slot makes 1 and one with none makes {each:,}, so send fewer: at most "
                f"{most // each:,} if none has a slot."
            )
        raise Refusal.of(
            "candidates",
            f"makes {pairs:,} (ad, slot) pairs, above the limit of {most:,} for this page. {fix}",
        )
    return np.array(slots, np.int64)


def has_advertisers(candidates: Sequence[Candidate], repeat: bool) -> bool:
    """Refuse a mix: an ad with no advertiser could be anyone's, so the rule could not be kept."""
    named = [each.get("advertiser") is not None for each in candidates]
    if True not in named:
        return False
    first = f"candidates[{named.index(True)}]"
    if repeat:
        raise Refusal.of(
            f"{first}.advertiser",
            "allows one ad of each advertiser, but this server lets ads repeat. Leave it out.",
        )
    if False in named:
        raise Refusal.of(
            f"candidates[{named.index(False)}].advertiser",
            f"is missing, but {first} has one. Give every candidate an advertiser, or none. "
            "An ad that is nobody's can have a name of its own there.",
        )
    return True


def build_offer(
    candidates: Sequence[Candidate],
    slots: Ints,
    items: int,
    owned: bool,
    rates: tuple[Floats, Floats],
) -> Offer:
    """Refuses two candidates for one pair, and an ad with two advertisers."""
    ads = [str(each["ad"]) for each in candidates]
    owners = [str(each["advertiser"]) for each in candidates] if owned else []
    source, slot = _rows(slots, items)

    def by_row(column: NDArray[Any]) -> NDArray[Any]:
        return read_only(column[source] if len(column) else column)

    rows = Rows(
        np.array([0, len(source)]),
        by_row(text_keys(ads)),
        slot,
        by_row(np.array([each["reward"] for each in candidates], np.float64)),
        by_row(text_keys(owners)),
        items,
        *map(by_row, rates),
    )
    feed, clash = build_feed(rows, 0)
    if clash.kind or len(feed.row) < len(source):
        raise _contradiction(candidates)
    first = source[feed.first_row]
    owner_ids = np.array(owners, object)[first] if owned else None
    return Offer(Instance(feed, np.array(ads, object)[first], owner_ids), source)


def _rows(slots: Ints, items: int) -> tuple[Ints, Ints]:
    """Return each row's candidate and slot. In a mix, a candidate with no slot gets every one."""
    is_free, index = slots == _ANY, np.arange(len(slots))
    if not is_free.any():
        return index, read_only(slots)
    if is_free.all():
        return index, ABSENT
    free = index[is_free]
    source = np.concatenate([index[~is_free], free.repeat(items)])
    every = np.tile(np.arange(1, items + 1), len(free))
    return source, read_only(np.concatenate([slots[~is_free], every]))


def _contradiction(candidates: Sequence[Candidate]) -> Refusal:
    """Find the first candidate that contradicts an earlier one."""
    seen: dict[str, dict[int, int]] = {}  # for each ad, from its slots to their candidates
    for index, each in enumerate(candidates):
        slots, slot = seen.setdefault(str(each["ad"]), {}), each.get("slot") or _ANY
        first, ad = next(iter(slots.values()), index), as_json(each["ad"])
        if slots and (slot == _ANY or slot in slots or _ANY in slots):
            both = f"slot {slot or next(iter(slots))}" if slot or _ANY not in slots else "any slot"
            return Refusal.of(
                f"candidates[{index}]",
                f"offers ad {ad} for {both}, as candidates[{slots.get(slot, first)}] does. "
                "Give an ad one candidate with no slot, or one for each of its slots.",
            )
        ours, theirs = each.get("advertiser"), candidates[first].get("advertiser")
        if str(ours) != str(theirs):
            return Refusal.of(
                f"candidates[{index}].advertiser",
                f"is {as_json(ours)}, but candidates[{first}] gives ad {ad} to {as_json(theirs)}. "
                "Keep one, or give the two ads different ids.",
            )
        slots[slot] = index
    raise AssertionError("The feed found a clash that no two candidates have.")
