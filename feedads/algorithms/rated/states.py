"""Fatigue as a larger graph: each slot has a state for each gap since the last ad.

A state has its own copy of the slot's edges, with the reward and the rate that they have after
that gap. The searches then see only edges that each have a rate, and need not know why.
"""

from typing import NamedTuple

import numpy as np

from feedads.algorithms.methods.window import Window
from feedads.model.arrays import Floats, Ints
from feedads.model.edges import Edges
from feedads.model.rates import staying, tiredness
from feedads.model.reduction import Reduced
from feedads.runtime.kernel import kernel


class States(NamedTuple):
    """A window with an entry for each state. Paths start in state 0, and end past the last."""

    window: Window  # `after` leads to a state, and `source` to the state's slot
    stay: Floats  # after each edge
    skip: Ints  # the state that follows each if it gets no ad
    first: Ints  # slot j has the states `first[j]:first[j + 1]`, and the end counts as a slot


@kernel
def one_state_each(window: Window, stay_edge: Floats) -> States:
    size = len(window.reach)
    return States(window, stay_edge, np.arange(1, size + 1), np.arange(size + 2))


@kernel
def tired_states(feed: Reduced, window: Window) -> States:
    """Keep the states that a path can get to. O(edges x the gaps that tire)."""
    (low, high, ads, rewards, n_ads), size = window.edges, len(window.reach)
    rested, number = len(feed.fatigue) + 1, np.empty(size + 1, np.int64)
    for j in range(size):
        number[j] = feed.number[window.source[j]]
    number[size] = number[size - 1] + rested
    state_of, first = np.full((size + 1, rested + 1), -1), np.zeros(size + 2, np.int64)
    state_of[0, int(min(number[0] + feed.position.since_ad, rested))] = count = n_edges = 0
    for j in range(size):
        state_of[window.after[j], min(number[window.after[j]] - number[j], rested)] = 0
        for gap in range(rested + 1):
            if state_of[j, gap] == 0:
                state_of[j, gap], count, n_edges = count, count + 1, n_edges + high[j] - low[j]
                state_of[j + 1, min(gap + number[j + 1] - number[j], rested)] = 0
        first[j + 1] = count
    for gap in range(rested + 1):
        state_of[size, gap], first[size + 1] = count, count + 1

    cuts, source = np.zeros(count + 1, np.int64), np.empty(count, np.int64)
    skip, after = np.empty(count, np.int64), np.empty(count, np.int64)
    reach, top, codes = np.empty(count), np.empty(count), np.empty(n_edges, np.int32)
    gains, stays = np.empty(n_edges), np.empty(n_edges)
    for j in range(size):
        below = feed.below[window.source[j]] if len(feed.below) else 0.0
        later = window.after[j]
        for gap in range(rested + 1):
            state = state_of[j, gap]
            if state < 0:
                continue
            source[state], reach[state] = window.source[j], window.reach[j]
            top[state] = window.top[j]
            skip[state] = state_of[j + 1, min(gap + number[j + 1] - number[j], rested)]
            after[state] = state_of[later, min(number[later] - number[j], rested)]
            kept, odds = tiredness(feed.fatigue, float(gap))
            for edge in range(low[j], high[j]):
                copy, usual = cuts[state] + edge - low[j], feed.stay_edge[edge]
                codes[copy], stays[copy] = ads[edge], staying(usual, odds)
                # The reward is already less a rested ad's toll, which fatigue does not lower.
                toll = below * (1 - stays[copy] - kept * (1 - usual)) + feed.reserve * (1 - kept)
                gains[copy] = rewards[edge] * kept - toll
            cuts[state + 1] = cuts[state] + high[j] - low[j]
    edges = Edges(cuts[:-1], cuts[1:], codes, gains, n_ads)
    whole = window.tail, window.ceiling, n_edges, window.stay_ad, window.max_ads, window.effort
    return States(Window(edges, source, reach, top, after, *whole), stays, skip, first)
