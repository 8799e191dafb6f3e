"""A labelling search down the feed, guided by the relaxation's bounds."""

import heapq
from typing import NamedTuple

import numpy as np

from feedads.algorithms.methods.exact import argsort_descending
from feedads.algorithms.rated.paths import Rated
from feedads.algorithms.rated.relaxation import Grid, chord, total_price
from feedads.model.arrays import Floats, Ints, Records
from feedads.model.edges import NO_EDGE
from feedads.runtime.kernel import kernel

MOST_LABELS = 4_000_000  # slots x width, which then takes 300 MB
_BITS = 63

# A label is a path so far. Its score is what it earns, or its priced value if bidders may repeat.
_LABEL = np.dtype(
    [
        ("parent", np.int64),
        ("edge", np.int64),
        ("count", np.int64),
        ("key", np.int64),  # only labels with one key can dominate each other
        ("shown", np.int64),  # a bit for each of the dearest bidders
        ("share", np.float64),
        ("place", np.float64),
        ("score", np.float64),
        ("priced", np.float64),  # its reward, and the prices that it has not yet paid
    ]
)


class Found(NamedTuple):
    """The best paths, best first. Path k has the edges `edges[cuts[k]:cuts[k + 1]]`."""

    edges: Ints
    cuts: Ints
    bound: float  # on the score of any path
    lost: float  # on that of the paths which the width left out


@kernel
def search(
    rated: Rated, grid: Grid, price: Floats, to_go: Floats, once: bool, bar: float, width: int
) -> Found:
    """Beam search for the paths that obey the cap and score more than `bar`.

    With `once` they show each bidder once at most, and otherwise they pay its price each time. A
    slot keeps the `width` labels of highest bound that no other dominates, by having the same key
    and state, more readers and a higher score. O(width x (edges + slots x width)).
    """
    window, stay, weight, shift = rated.window, rated.stay, grid.weight, grid.shift
    (start, stop, bidders, reward, n_bidders), size = window.edges, len(rated.first) - 2
    after, skip, first = window.after, rated.skip, rated.first
    reach, cap = window.reach, window.max_ads
    labels, n_labels = np.zeros(size * width + 2, _LABEL), 1
    standing, n_standing = np.zeros((size + 1, width), np.int64), np.zeros(size + 1, np.int64)
    state_of = np.zeros_like(standing)  # a label that skips a slot stays the same one
    root, n_standing[0] = labels[0], 1
    root["share"], root["priced"] = 1.0, total_price(price, cap)
    root["score"] = 0.0 if once else root["priced"] - price[-1] * cap
    shown_in, source, lost, visit = np.zeros(n_bidders, np.int64), 0, 0.0, 0
    counts = not once and cap < size
    bit, dear, most_ahead = _dearest(rated, price if once else price[:1])
    for slot in range(1, size + 1):
        waiting = [(0.0, 0, 0, 0) for _ in range(0)]
        for k in range(n_standing[slot - 1]):
            label, later = labels[standing[slot - 1, k]], skip[state_of[slot - 1, k]]
            bound = label["priced"] + chord(to_go, later, weight, label["share"], label["place"])
            bound -= _forfeit(dear, most_ahead, slot, label["shown"], label["share"])
            if bound > bar:
                waiting.append((-bound, standing[slot - 1, k], NO_EDGE, later))
        while source < size and after[first[source]] < first[slot + 1]:
            later = after[first[source]]
            for k in range(n_standing[source]):
                index, state, visit = standing[source, k], state_of[source, k], visit + 1
                label, above = labels[index], index
                while once and above:
                    shown_in[bidders[labels[above]["edge"]]] = visit
                    above = labels[above]["parent"]
                share, place, priced = label["share"], label["place"], label["priced"] - price[-1]
                most = chord(to_go, later, weight, share, place)
                forfeit = _forfeit(dear, most_ahead, slot, label["shown"], share)
                for edge in range(start[state], stop[state] if label["count"] < cap else 0):
                    bidder = bidders[edge]
                    bound = priced + share * reach[state] * reward[edge] - price[bidder] - forfeit
                    if bit[bidder] >= 0:  # it pays its price now, and so forfeits none of it
                        bound += max(price[bidder] - share * most_ahead[slot, bit[bidder]], 0.0)
                    if bound + most > bar and shown_in[bidder] != visit and reward[edge] > 0:
                        bound += chord(
                            to_go, later, weight, share * stay[edge], place + shift[edge]
                        )
                        if bound > bar:
                            waiting.append((-bound, index, edge, later))
            source += 1
        heapq.heapify(waiting)
        while len(waiting):
            bound, index, edge, state = heapq.heappop(waiting)
            if n_standing[slot] == width or window.effort.halt[0]:
                lost = max(lost, -bound)
                break
            if edge != NO_EDGE:
                new, old, bidder = labels[n_labels], labels[index], bidders[edge]
                gain = old["share"] * reach[rated.state[edge]] * reward[edge]
                new["parent"], new["edge"], new["count"] = index, edge, old["count"] + 1
                new["key"] = old["key"] ^ (1 << bidder % _BITS) if once else new["count"] * counts
                new["shown"] = old["shown"] | (1 << bit[bidder] if bit[bidder] >= 0 else 0)
                new["share"], new["place"] = old["share"] * stay[edge], old["place"] + shift[edge]
                new["score"] = old["score"] + gain - (0.0 if once else price[bidder])
                new["priced"], index = old["priced"] + gain - price[bidder] - price[-1], n_labels
            others = standing[slot, : n_standing[slot]]
            if not _is_dominated(labels, others, state_of[slot], index, state):
                standing[slot, n_standing[slot]], state_of[slot, n_standing[slot]] = index, state
                n_standing[slot], n_labels = n_standing[slot] + 1, n_labels + (edge != NO_EDGE)
            elif once and n_bidders > _BITS:  # two sets may then share a key
                lost = max(lost, -bound)
    return _found(labels, standing[size, : n_standing[size]], window.tail, bar, lost)


@kernel
def _dearest(rated: Rated, price: Floats) -> tuple[Ints, Floats, Floats]:
    """Return each bidder's bit or -1, and by bit its price and the most it earns from each slot."""
    window, count = rated.window, 0
    start, stop, bidders, reward, n_bidders = window.edges
    bit, dear = np.full(n_bidders, -1), np.empty(_BITS)
    for bidder in argsort_descending(price[:-1])[:_BITS]:
        if price[bidder] > 0:
            bit[bidder], dear[count], count = count, price[bidder], count + 1
    first, size = rated.first, len(rated.first) - 2
    most = np.zeros((size + 1, count))
    for j in range(size - 1, -1, -1):
        for k in range(count):
            most[j, k] = most[j + 1, k]
        rested = first[j + 1] - 1  # the slot's last state, whose rewards are its highest
        for edge in range(start[rested], stop[rested]):
            if bit[bidders[edge]] >= 0:
                gain = window.reach[rested] * reward[edge]
                most[j, bit[bidders[edge]]] = max(most[j, bit[bidders[edge]]], gain)
    return bit, dear[:count], most


@kernel
def _forfeit(dear: Floats, most_ahead: Floats, slot: int, shown: int, share: float) -> float:
    """A bound credits the price of each bidder not yet shown, but none is worth more than it earns.

    Without this, the paths that pass over a good ad for ever would crowd the beam.
    """
    total = 0.0
    for k in range(len(dear)):
        total += 0.0 if shown >> k & 1 else max(dear[k] - share * most_ahead[slot, k], 0.0)
    return total


@kernel
def _is_dominated(labels: Records, others: Ints, states: Ints, index: int, state: int) -> bool:
    key, share, score = labels[index]["key"], labels[index]["share"], labels[index]["score"]
    for k, each in enumerate(others):
        other = labels[each]
        is_alike = other["key"] == key and states[k] == state
        if is_alike and other["share"] >= share and other["score"] >= score:
            return True
    return False


@kernel
def _found(labels: Records, ends: Ints, tail: float, bar: float, lost: float) -> Found:
    bound, cuts = max(bar, lost), np.zeros(len(ends) + 1, np.int64)
    ranked = [(-labels[index]["score"], index, NO_EDGE, 0) for index in ends]
    heapq.heapify(ranked)
    room = 0
    for index in ends:
        room += labels[index]["count"]
    edges = np.empty(room, np.int64)
    for k in range(len(ends)):
        index = heapq.heappop(ranked)[1]
        bound = max(bound, labels[index]["score"] + labels[index]["share"] * tail)
        cuts[k + 1] = cuts[k] + labels[index]["count"]
        for position in range(cuts[k + 1] - 1, cuts[k] - 1, -1):
            edges[position], index = labels[index]["edge"], labels[index]["parent"]
    return Found(edges, cuts, bound, lost)
