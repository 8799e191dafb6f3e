"""Allocations as paths: lists of a window's edges, in slot order."""

import math
from typing import NamedTuple

import numpy as np

from feedads.algorithms.methods.assignment import assign
from feedads.algorithms.methods.placing import NO_AD
from feedads.algorithms.methods.window import Window, open_window
from feedads.algorithms.rated.states import States, one_state_each, tired_states
from feedads.model.arrays import Floats, Ints
from feedads.model.edges import Edges, index_of
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.runtime.kernel import kernel


class Rated(NamedTuple):
    """As `States`, but the edges name a bidder and not an ad.

    Bidders are numbered from 0, and one may have several edges in a slot. The window's tail and
    ceiling hold since its `stay_ad` is the largest of all, and it takes all ads for rested.
    """

    window: Window
    stay: Floats
    skip: Ints
    first: Ints
    state: Ints  # of each edge


class Path(NamedTuple):
    edges: Ints
    value: float


@kernel
def open_rated(feed: Reduced, share: float) -> Rated:
    """Return the shortest window whose tail is at most `share` of the optimum. O(edges)."""
    window = open_window(feed, share)
    if len(feed.fatigue) and len(window.reach):
        return by_bidder(tired_states(feed, window), feed.bidder)
    return by_bidder(one_state_each(window, feed.stay_edge), feed.bidder)


@kernel
def by_bidder(states: States, bidder_of: Ints) -> Rated:
    window, stay_edge, skip, first = states
    start, stop, ads, reward, n_ads = window.edges
    end, number, count = stop[-1] if len(stop) else 0, np.full(n_ads, -1), 0
    bidders, state = np.zeros(end, np.int32), np.zeros(end, np.int64)
    for j in range(len(start)):
        for edge in range(start[j], stop[j]):
            bidder = bidder_of[ads[edge]]
            if number[bidder] < 0:
                number[bidder], count = count, count + 1
            bidders[edge], state[edge] = number[bidder], j
    edges = Edges(start, stop, bidders, reward[:end], count)
    return Rated(Window(edges, *window[1:]), stay_edge[:end], skip, first, state)


@kernel
def valued(rated: Rated, edges: Ints) -> Path:
    reach, reward, value, weight = rated.window.reach, rated.window.edges.reward, 0.0, 1.0
    for edge in edges:
        value += weight * reach[rated.state[edge]] * reward[edge]
        weight *= rated.stay[edge]
    return Path(edges, value)


@kernel
def path_of(feed: Reduced, rated: Rated, answer: Answer) -> Path:
    """Return the part of an answer that lies in the window."""
    (start, stop, ads, _, _), size = feed.edges, 0
    ranks = np.empty(len(answer.ads), np.int64)
    for k, slot in enumerate(answer.slots):
        ranks[k] = index_of(ads, answer.ads[k], start[slot], stop[slot]) - start[slot]
        size += slot <= rated.window.source[-1]
    return _followed(rated, answer.slots[:size], ranks)


@kernel
def _followed(rated: Rated, slots: Ints, ranks: Ints) -> Path:
    """Return the path through the feed's `slots`, which takes the edge of each rank there."""
    window, edges, state = rated.window, np.empty(len(slots), np.int64), 0
    for k, slot in enumerate(slots):
        while window.source[state] < slot:
            state = rated.skip[state]
        edges[k], state = window.edges.start[state] + ranks[k], window.after[state]
    return valued(rated, edges)


@kernel
def answer_of_path(feed: Reduced, rated: Rated, edges: Ints) -> Answer:
    window, ads, slots = rated.window, np.empty(len(edges), np.int64), np.empty_like(edges)
    for k, edge in enumerate(edges):
        state = rated.state[edge]
        slots[k], rank = window.source[state], edge - window.edges.start[state]
        ads[k] = feed.edges.ad[feed.edges.start[slots[k]] + rank]
    return Answer(ads, slots, math.nan, False)


@kernel
def reassign(rated: Rated, path: Ints) -> tuple[Path, Floats]:
    """Linearise the reward around a path, and solve the assignment of bidders to its slots.

    An edge is worth its reward, less its q_ad times what the path earns below it. The result has
    each bidder once even if the path has not, and comes with the bidders' prices.
    """
    window, size = rated.window, len(path)
    (start, stop, bidders, reward, n_bidders), stay = window.edges, rated.stay
    cuts, scale, weight = np.zeros(size + 1, np.int64), np.empty(size), 1.0
    for k, edge in enumerate(path):
        j = rated.state[edge]
        cuts[k + 1], scale[k] = cuts[k] + stop[j] - start[j], weight * window.reach[j]
        weight *= stay[edge]
    codes, worth, future = np.empty(cuts[-1], np.int32), np.empty(cuts[-1]), 0.0
    for k in range(size - 1, -1, -1):
        j = rated.state[path[k]]
        below, offset = future / window.reach[j], cuts[k] - start[j]
        for edge in range(start[j], stop[j]):
            codes[offset + edge] = bidders[edge]
            worth[offset + edge] = reward[edge] - (1.0 - stay[edge]) * below
        future = window.reach[j] * reward[path[k]] + stay[path[k]] * future
    linear, price = Edges(cuts[:-1], cuts[1:], codes, worth, n_bidders), np.zeros(n_bidders)
    chosen = assign(linear, np.arange(size), scale, np.zeros(size), price, window.effort)
    slots, ranks, count = np.empty(size, np.int64), np.empty(size, np.int64), 0
    for k in range(size):
        best = -1
        for cell in range(cuts[k], cuts[k + 1] if chosen[k] != NO_AD else 0):
            if codes[cell] == chosen[k] and (best < 0 or worth[cell] > worth[best]):
                best = cell
        slots[count], ranks[count] = window.source[rated.state[path[k]]], best - cuts[k]
        count += best >= 0
    return _followed(rated, slots[:count], ranks), price
