"""The two greedy algorithms whose exact gains carry over to a rate for each edge."""

import math

import numpy as np

from feedads.algorithms.methods.placing import trim
from feedads.model.arrays import Ints
from feedads.model.edges import NO_EDGE, index_of, largest
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.runtime.kernel import kernel


@kernel
def global_greedy(feed: Reduced) -> Answer:
    """Add the free edge of largest marginal gain, while that gain is positive."""
    none = np.empty(0, np.int64)
    return extend_greedily(feed, Answer(none, none, math.nan, False), feed.after)


@kernel
def extend_greedily(feed: Reduced, start: Answer, after: Ints) -> Answer:
    """Greedy, from the given placements. Edge e at slot j gains reach(j) * (r_e - q_e * f_j).

    f_j only rises and free ads only get fewer, so a slot's old gain is an upper bound, and a slot
    that gains nothing is closed for good. Reach is relative to the first open slot, so it cannot
    underflow. Each ad costs a scan of the slots that are reached often enough to win.
    New ads keep the distance that `after` gives.
    """
    (low, high, ads, reward, n_ads), stay, n_slots = feed.edges, feed.stay, len(feed.stay)
    stay_edge, bidder, ceiling = feed.stay_edge, feed.bidder, largest(reward)
    edge_at, offer = np.full(n_slots, NO_EDGE), np.full(n_slots, np.inf)  # offer: the old gain
    future, taken = np.zeros(n_slots), np.zeros(n_ads, np.bool_)
    first_open, changed = 0, 0
    for placed in range(min(feed.max_ads, n_ads)):
        if placed < len(start.ads):
            best = start.slots[placed]
            best_edge = index_of(ads, start.ads[placed], low[best], high[best])
        else:
            for j in range(changed, first_open, -1):
                edge = edge_at[j]
                onward = (
                    future[j] if edge == NO_EDGE else reward[edge] + stay_edge[edge] * future[j]
                )
                future[j - 1] = stay[j] * onward
            best, best_edge, best_gain, reach = -1, NO_EDGE, 0.0, 1.0
            for j in range(first_open, n_slots):
                reach = 1.0 if best < 0 else reach * stay[j]
                if reach * ceiling <= best_gain:
                    break
                if edge_at[j] != NO_EDGE:
                    reach *= stay_edge[edge_at[j]]
                if reach * offer[j] <= best_gain:
                    continue
                offer[j], chosen = 0.0, NO_EDGE
                for edge in range(low[j], high[j]):
                    gain = reward[edge] - (1.0 - stay_edge[edge]) * future[j]
                    if gain > offer[j] and not taken[bidder[ads[edge]]]:
                        offer[j], chosen = gain, edge
                if reach * offer[j] > best_gain:
                    first_open = j if best < 0 else first_open
                    best, best_edge, best_gain = j, chosen, reach * offer[j]
            if best < 0 or feed.halt[0]:
                break
        edge_at[best], taken[bidder[ads[best_edge]]], changed = best_edge, True, best
        j = after[best] - 1
        while j >= 0 and after[j] > best:
            offer[j], j = 0.0, j - 1
    return answer_of_edges(feed, edge_at)


@kernel
def backward_greedy(feed: Reduced) -> Answer:
    """Algorithm 1: give each slot the edge of largest exact gain, moving its bidder up if placed.

    Optimal with `repeat`. O(edges + slots x placed), with all values relative to the slot at hand.
    """
    (low, high, ads, reward, n_ads), n_slots = feed.edges, len(feed.stay)
    stay_edge, bidder = feed.stay_edge, feed.bidder
    edge_at, slot_of, loss = np.full(n_slots, NO_EDGE), np.full(n_ads, -1), np.zeros(n_ads)
    # The placed slots, deepest first, each with the chance of getting to it from the one above.
    placed, step = np.empty(min(n_ads, n_slots), np.int64), np.empty(min(n_ads, n_slots))
    size, future = 0, 0.0
    for j in range(n_slots - 1, -1, -1):
        if feed.halt[0]:
            break
        # First what each placed ad adds for a reader who is at it, and then for one who is here.
        future, reach = future if feed.repeat else 0.0, 1.0
        for k in range(size):
            edge = edge_at[placed[k]]
            loss[bidder[ads[edge]]] = reward[edge] - (1.0 - stay_edge[edge]) * future
            future = step[k] * (reward[edge] + stay_edge[edge] * future)
        for k in range(size - 1, -1, -1):
            edge, reach = edge_at[placed[k]], reach * step[k]
            loss[bidder[ads[edge]]] *= reach
            reach *= stay_edge[edge]
        best, best_gain = NO_EDGE, 0.0
        for edge in range(low[j], high[j]):
            stay = stay_edge[edge]
            gain = reward[edge] - (1.0 - stay) * future - stay * loss[bidder[ads[edge]]]
            if gain > best_gain and reward[edge] > 0:
                best, best_gain = edge, gain
        edge_at[j], future = best, (future + best_gain) * feed.stay[j]
        if best != NO_EDGE and not feed.repeat:
            old, kept = slot_of[bidder[ads[best]]], 0
            for k in range(size):
                if placed[k] != old:
                    placed[kept], step[kept], kept = placed[k], step[k], kept + 1
                    continue
                edge_at[old] = NO_EDGE
                if kept:
                    step[kept - 1] *= step[k]
            placed[kept], step[kept], size, slot_of[bidder[ads[best]]] = j, 1.0, kept + 1, j
        if size:
            step[size - 1] *= feed.stay[j]
    return trim(feed, answer_of_edges(feed, edge_at))


@kernel
def answer_of_edges(feed: Reduced, edge_at: Ints) -> Answer:
    """Turn the edge of each slot, or NO_EDGE, into an answer that proves nothing."""
    ads, slots, size = np.empty(len(edge_at), np.int64), np.empty(len(edge_at), np.int64), 0
    for j, edge in enumerate(edge_at):
        if edge != NO_EDGE:
            ads[size], slots[size], size = feed.edges.ad[edge], j, size + 1
    return Answer(ads[:size], slots[:size], math.nan, False)
