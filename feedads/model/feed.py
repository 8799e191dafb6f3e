"""One feed's edges, and the one way to build them from a table's rows."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.model.arrays import Floats, Ints, read_only
from feedads.model.columns import extremes
from feedads.model.edges import NO_EDGE, Edges, index_of
from feedads.model.errors import RowError
from feedads.model.grouping import dense_ranks, stable_order
from feedads.model.limits import MAX_SLOT
from feedads.model.scalars import whole_number
from feedads.runtime.kernel import kernel

OWN_LENGTH = -1
ABSENT: Ints = read_only(np.empty(0, np.int64))
NO_RATES: Floats = read_only(np.empty(0))
_TWO_REWARDS, _TWO_ADVERTISERS, _TWO_RATES = 1, 2, 3


class Rows(NamedTuple):
    """Session s has the rows `cuts[s]:cuts[s + 1]`. Keys are integers that sort as the ids do."""

    cuts: Ints
    ad_key: Ints
    slot: Ints  # ABSENT if each ad may take every slot
    reward: Floats
    advertiser_key: Ints  # ABSENT if there are no advertisers
    n_slots: int  # or OWN_LENGTH: a session ends with its last slot
    q_ad: Floats  # NaN where a row has none, and NO_RATES if no row has
    odds: Floats  # what the fitted effects multiply an ad's odds of leaving by, or NO_RATES


class Feed(NamedTuple):
    """Its size follows its rows: only slots with edges have a group, and `any_slot` just one."""

    edges: Edges
    slot: Ints  # of each group, rising
    n_slots: int
    any_slot: bool
    advertiser: Ints  # for each ad, the first ad of its advertiser; or empty
    row: Ints  # each edge's source row, by which further columns ride along; or empty
    first_row: Ints  # each ad's
    q_ad: Floats  # these two are each edge's, as in Rows, or empty
    odds: Floats


class Clash(NamedTuple):
    """Two rows that contradict each other, or none if `kind` is 0."""

    kind: int
    first: int
    second: int


@kernel
def build_feed(rows: Rows, session: int) -> tuple[Feed, Clash]:
    """Group one session's rows by slot, with a radix sort on (slot, ad). A repeat counts once.

    O(rows), plus a sort of the distinct ads, and of the distinct slots if they lie far apart.
    """
    begin, end = rows.cuts[session], rows.cuts[session + 1]
    size, rewards, slots = end - begin, rows.reward[begin:end], rows.slot[begin:end]
    ads, first_row = dense_ranks(rows.ad_key[begin:end])
    advertiser, clash = _advertisers(rows.advertiser_key[begin:end], ads, first_row, begin)
    order = stable_order(ads, len(first_row), np.arange(size))
    any_slot, deepest = len(slots) < size, 0
    for k in range(len(slots)):
        deepest = max(deepest, slots[k])
    if deepest > 4 * size:
        order = stable_order(dense_ranks(slots)[0], size, order)
    elif not any_slot:
        order = stable_order(slots, deepest + 1, order)

    most = min(size, max(deepest, 1))
    slot, cuts = np.empty(most, np.int64), np.empty(most + 1, np.int64)
    ad, reward = np.empty(size, np.int32), np.empty(size)
    n_edges, n_groups, last_slot, last_ad = 0, 0, 0, -1
    for k in range(size):
        row = np.uint64(order[k])
        here = 1 if any_slot else slots[row]
        if here != last_slot:
            slot[n_groups], cuts[n_groups], last_slot = here, n_edges, here
            n_groups += 1
        elif ads[row] == last_ad:
            if rewards[row] != reward[n_edges - 1] and clash.kind != _TWO_REWARDS:
                clash = Clash(_TWO_REWARDS, order[n_edges - 1], begin + order[k])
            elif not clash.kind and not _rated_alike(rows, order[n_edges - 1], begin + order[k]):
                clash = Clash(_TWO_RATES, order[n_edges - 1], begin + order[k])
            continue
        edge, last_ad = np.uint64(n_edges), ads[row]
        ad[edge], reward[edge] = last_ad, rewards[row] + 0.0  # turns -0.0 into 0.0
        order[edge] = begin + order[k]
        n_edges += 1
    cuts[n_groups] = n_edges
    for code in range(len(first_row)):
        first_row[code] += begin
    start, stop = cuts[:n_groups], cuts[1 : n_groups + 1]
    edges = Edges(start, stop, ad[:n_edges], reward[:n_edges], len(first_row))
    length = deepest if rows.n_slots == OWN_LENGTH else rows.n_slots
    source = order[:n_edges]
    rates = values_at(rows.q_ad, source), values_at(rows.odds, source)
    return Feed(
        edges, slot[:n_groups], length, any_slot, advertiser, source, first_row, *rates
    ), clash


@kernel
def _rated_alike(rows: Rows, one: int, other: int) -> bool:
    if len(rows.q_ad) and not (math.isnan(rows.q_ad[one]) and math.isnan(rows.q_ad[other])):
        return bool(rows.q_ad[one] == rows.q_ad[other])
    return not len(rows.odds) or bool(rows.odds[one] == rows.odds[other])


@kernel
def values_at(column: Floats, rows: Ints) -> Floats:
    values = np.empty(len(rows) if len(column) else 0)
    for k in range(len(values)):
        values[k] = column[rows[k]]
    return values


@kernel
def _advertisers(keys: Ints, ads: Ints, first_row: Ints, begin: int) -> tuple[Ints, Clash]:
    advertiser = np.empty(len(first_row) if len(keys) else 0, np.int64)
    if len(keys):
        owners, owners_first_row = dense_ranks(keys)
        first_ad = np.full(len(owners_first_row), -1)
        for ad in range(len(first_row)):
            owner = owners[first_row[ad]]
            first_ad[owner] = advertiser[ad] = ad if first_ad[owner] < 0 else first_ad[owner]
    for row in range(len(keys)):
        if keys[row] != keys[first_row[ads[row]]]:
            return advertiser, Clash(_TWO_ADVERTISERS, begin + first_row[ads[row]], begin + row)
    return advertiser, Clash(0, 0, 0)


@kernel
def groups_of(feed: Feed, slots: Ints) -> Ints:
    """Return the group that holds each slot's edges, or -1.

    These two take a whole layout, since passing a feed to a kernel costs more than the search.
    """
    groups, known = np.empty(len(slots), np.int64), feed.slot
    for k in range(len(slots)):
        if feed.any_slot:
            groups[k] = 0 if 1 <= slots[k] <= feed.n_slots else -1
        else:
            groups[k] = index_of(known, slots[k], 0, len(known))
    return groups


@kernel
def find_edges(feed: Feed, ads: Ints, slots: Ints) -> Ints:
    """Return the index of each edge (ad, slot), or NO_EDGE."""
    found, (start, stop, codes, _, _) = groups_of(feed, slots), feed.edges
    for k, group in enumerate(found):
        found[k] = NO_EDGE if group < 0 else index_of(codes, ads[k], start[group], stop[group])
    return found


def refuse_clash(clash: Clash, rows: Rows, ads: pl.Series, owners: pl.Series | None) -> None:
    """Put a clash into words, given the columns of ids that the rows' keys stand for."""
    first, second = int(clash.first), int(clash.second)
    slot = rows.slot[first] if clash.kind and len(rows.slot) else 1
    if clash.kind == _TWO_RATES:
        raise RowError(
            [first, second],
            f"ad {ads[first]!r} has two quit rates at slot {slot}, since these rows differ in q_ad "
            "or in a column that the rates were fitted by. Keep one, or give them two ids.",
        )
    if clash.kind == _TWO_REWARDS:
        raise RowError(
            [first, second],
            f"ad {ads[first]!r} has two rewards at slot {slot}, {float(rows.reward[first])!r} and "
            f"{float(rows.reward[second])!r}. Keep one, or add a session column if they are two "
            "feeds.",
        )
    if clash.kind == _TWO_ADVERTISERS and owners is not None:
        raise RowError(
            [first, second],
            f"ad {ads[first]!r} has two advertisers, {owners[first]!r} and {owners[second]!r}. "
            "Keep one, or give the two ads different ids.",
        )


def feed_length(slots: Ints, n_slots: int | None) -> int:
    """Return `n_slots`, or the last slot if it is None. Refuses a slot past the feed's end."""
    last = int(extremes(slots)[1]) if len(slots) else 0
    if n_slots is None:
        return last
    n_slots = whole_number("n_slots", n_slots, 0, MAX_SLOT)
    if last > n_slots:
        raise RowError.among(
            slots > n_slots,
            lambda row: (
                f"slot is {slots[row]}, but the feed has {n_slots} slots. "
                "Raise n_slots (--slots), or remove the row."
            ),
        )
    return n_slots
