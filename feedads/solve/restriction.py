"""Reduces `first_slot`, `floor` and the advertiser rule to the plain problem, and back."""

import numpy as np

from feedads.model.arrays import Ints
from feedads.model.edges import Edges, group_by_slot
from feedads.model.errors import InputError
from feedads.model.rules import Rules
from feedads.model.terms import Terms
from feedads.runtime.kernel import kernel


def check_advertiser_rule(has_advertisers: bool, rules: Rules) -> None:
    if has_advertisers and rules.repeat:
        raise InputError(
            "repeat lets an ad appear many times, but the advertiser column allows one ad per "
            "advertiser. Drop repeat, or leave that column out (--column advertiser=)."
        )


@kernel
def restrict(edges: Edges, advertiser: Ints, terms: Terms) -> Edges:
    """Keep the allowed edges. An advertiser's first ad gets its best reward in each slot."""
    if terms.first_slot == 1 and terms.floor == 0 and not len(advertiser):
        return edges
    ads, slots = np.empty(len(edges.ad), np.int64), np.empty(len(edges.ad), np.int64)
    rewards, latest = np.empty(len(edges.ad)), np.full(edges.n_ads, -1)
    size = 0
    for slot in range(terms.first_slot, len(edges.start)):
        first_of_slot = size
        for edge in range(edges.start[slot - 1], edges.start[slot]):
            ad = advertiser[edges.ad[edge]] if len(advertiser) else edges.ad[edge]
            if edges.reward[edge] < terms.floor:
                continue
            if latest[ad] < first_of_slot:
                ads[size], slots[size], rewards[size], latest[ad] = ad, slot, 0.0, size
                size += 1
            rewards[latest[ad]] = max(rewards[latest[ad]], edges.reward[edge])
    n_slots = len(edges.start) - 1
    return group_by_slot(ads[:size], slots[:size], rewards[:size], edges.n_ads, n_slots)[0]


@kernel
def real_ads(edges: Edges, advertiser: Ints, ads: Ints, slots: Ints) -> Ints:
    """Replace each ad that stands for an advertiser by that advertiser's best one for the slot."""
    real = ads.copy()
    for k in range(len(ads) if len(advertiser) else 0):
        if 1 <= slots[k] < len(edges.start):
            best = -1.0
            for edge in range(edges.start[slots[k] - 1], edges.start[slots[k]]):
                if advertiser[edges.ad[edge]] == ads[k] and edges.reward[edge] > best:
                    real[k], best = edges.ad[edge], edges.reward[edge]
    return real
