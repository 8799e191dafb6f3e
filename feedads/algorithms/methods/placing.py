"""Steps on a list of placements that several algorithms share."""

import math

import numpy as np

from feedads.model.arrays import Floats, Ints
from feedads.model.edges import NO_EDGE, Edges, index_of
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.model.scorer import EPSILON
from feedads.runtime.kernel import kernel

NO_AD = -1
_LEAST_FLOAT = 5e-324


@kernel
def span(low: int, high: int) -> range:
    """Return a range of unsigned numbers, which index an array with no check for negatives.

    A slice does that too, but costs two atomic operations in a loop that calls a kernel.
    """
    return range(np.uint64(low), np.uint64(high))


@kernel
def answer_of(ad_at: Ints) -> Answer:
    """Turn the ad of each slot, or NO_AD, into an answer that proves nothing."""
    count = 0
    for ad in ad_at:
        count += ad != NO_AD
    ads, slots = np.empty(count, np.int64), np.empty(count, np.int64)
    count = 0
    for j in range(len(ad_at)):
        if ad_at[j] != NO_AD:
            ads[count], slots[count] = ad_at[j], j
            count += 1
    return Answer(ads, slots, math.nan, False)


@kernel
def proven(feed: Reduced, answer: Answer, ratio: float, depth: int) -> Answer:
    """Return the answer with a proven ratio, raised by the most that rounding can have cost.

    Every value is a chain of a few products and sums for each of the `depth` items that matter.
    Below 1e-308, a step's error is no longer relative, but up to the least float.
    """
    margin = 0.0
    if len(answer.ads):
        step = EPSILON + _LEAST_FLOAT / _value_at(feed, answer, answer.slots[0])
        margin = 4 * step * (depth + 8)
    return Answer(answer.ads, answer.slots, ratio * (1 + margin), False)


@kernel
def best_free_edge(edges: Edges, slot: int, taken: Ints) -> int:
    """Return the slot's most rewarding edge whose ad is not taken, or NO_EDGE if none pays."""
    ads, rewards, best, best_reward = edges.ad, edges.reward, NO_EDGE, 0.0
    for edge in span(edges.start[slot], edges.stop[slot]):
        if rewards[edge] > best_reward and not taken[np.uint32(ads[edge])]:
            best, best_reward = int(np.int64(edge)), rewards[edge]
    return best


@kernel
def _rewards_and_stays(feed: Reduced, answer: Answer) -> tuple[Floats, Floats]:
    rewards, stays = np.empty(len(answer.ads)), np.full(len(answer.ads), feed.stay_ad)
    (start, stop, ads, reward, _), stay_edge = feed.edges, feed.stay_edge
    for k in range(len(rewards)):
        edge = index_of(ads, answer.ads[k], start[answer.slots[k]], stop[answer.slots[k]])
        rewards[k], stays[k] = reward[edge], stay_edge[edge] if len(stay_edge) else stays[k]
    return rewards, stays


@kernel
def trim(feed: Reduced, answer: Answer) -> Answer:
    """Reverse greedy: drop the ad whose removal loses least, until `max_ads` remain.

    Each loss is relative to the reach of the ad at hand, so it cannot underflow. O(ads) per drop.
    """
    size = len(answer.ads)
    if size <= feed.max_ads:
        return answer
    ads, slots = answer.ads.copy(), answer.slots.copy()
    rewards, stays = _rewards_and_stays(feed, answer)
    step = np.ones(size)  # step[k]: staying from ad k - 1 on to ad k
    for k in range(size):
        for j in range(slots[k - 1] if k else slots[k], slots[k]):
            step[k] *= feed.stay[j + 1]
    while size > feed.max_ads and not feed.halt[0]:
        # The sign of `least` is kept apart, as it may underflow on its way up the feed.
        future, least, harmful, drop = 0.0, np.inf, False, 0
        for k in range(size - 1, -1, -1):
            loss = rewards[k] - (1.0 - stays[k]) * future
            if loss < least or (loss <= 0 and least == 0 and not harmful):
                least, harmful, drop = loss, loss < 0, k
            future = step[k] * (rewards[k] + stays[k] * future)
            least *= step[k] * stays[k]
        size -= 1
        if drop < size:
            step[drop + 1] *= step[drop]
        for k in range(drop, size):
            ads[k], slots[k] = ads[k + 1], slots[k + 1]
            rewards[k], stays[k], step[k] = rewards[k + 1], stays[k + 1], step[k + 1]
    return Answer(ads[: feed.max_ads], slots[: feed.max_ads], math.nan, False)


@kernel
def better_of(feed: Reduced, first: Answer, second: Answer) -> Answer:
    """Return the answer that earns more, and `first` on a tie."""
    if not len(first.ads) or not len(second.ads):
        return first if len(first.ads) else second
    top = min(first.slots[0], second.slots[0])
    return second if _value_at(feed, second, top) > _value_at(feed, first, top) else first


@kernel
def _value_at(feed: Reduced, answer: Answer, top: int) -> float:
    """Return the reward for a reader at the slot `top`. Summed backwards, it cannot underflow."""
    value, k = 0.0, len(answer.slots) - 1
    rewards, stays = _rewards_and_stays(feed, answer)
    for j in range(answer.slots[k], top - 1, -1):
        if k >= 0 and answer.slots[k] == j:
            value, k = rewards[k] + stays[k] * value, k - 1
        value *= feed.stay[j] if j > top else 1.0
    return value
