"""`optimal`: start from `refined`, and search until the gap is proven or the time is up."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from feedads.algorithms.optimal.arcs import ArcSearch
from feedads.algorithms.optimal.whole_paths import PathSearch
from feedads.algorithms.rated import refined as rated
from feedads.algorithms.refined import refined
from feedads.model.arrays import Flags
from feedads.model.outcome import Answer
from feedads.model.reduction import Reduced
from feedads.model.settings import Settings
from feedads.model.terms import Terms
from feedads.runtime.kernel import working_time

# No kernel takes long on fewer edges. On more, a watcher halts them this long after the deadline.
_WATCHED_EDGES, _WATCHED_RATED_EDGES = 5_000, 200
_GRACE_SECONDS = 0.2
_POLL_SECONDS = 0.05


def optimal_options(
    terms: Terms,
    *,
    tolerance: float = Settings.tolerance,
    time_limit: float | None = Settings.time_limit,
) -> tuple[float, ...]:
    limits = Settings(tolerance=tolerance, time_limit=time_limit)
    return limits.tolerance, math.inf if limits.time_limit is None else limits.time_limit


def optimal(feed: Reduced) -> Answer:
    """Return an allocation and a true upper bound, within the tolerance of each other (relative).

    At the time limit, or at its memory limit, it returns the best of both so far and says that it
    stopped early. It starts from `refined`, and is never worse unless the limit ends that too.
    """
    tolerance, seconds = feed.options.tolist()
    deadline = working_time() + seconds
    with _watched(feed, deadline + _GRACE_SECONDS) as halt:
        feed = feed._replace(halt=halt)
        start = rated.refined(feed) if feed.is_rated else refined(feed)
        is_exact = feed.repeat or len(feed.toll) or not len(start.ads)
        if is_exact or start.ratio <= 1 + tolerance or halt[0]:
            return start._replace(stopped_early=bool(halt[0]) and start.ratio > 1 + tolerance)
        search = (PathSearch if feed.is_rated else ArcSearch)(feed, start, tolerance, deadline)
        bound = search.run()
        answer = search.conclude(bound)
    # The margin for rounding, which `conclude` adds, is nothing that more time could remove.
    unproven = bound * (1 - tolerance) > search.best_value
    return answer._replace(ratio=min(answer.ratio, start.ratio), stopped_early=unproven)


@contextmanager
def _watched(feed: Reduced, deadline: float) -> Iterator[Flags]:
    """Yield a flag that is set at the deadline, or when the feed's own is."""
    if len(feed.edges.ad) < (_WATCHED_RATED_EDGES if feed.is_rated else _WATCHED_EDGES):
        yield feed.halt
        return
    halt, done = np.zeros(1, np.bool_), threading.Event()

    def watch() -> None:
        while not halt[0] and not done.wait(_POLL_SECONDS):
            halt[0] = feed.halt[0] or working_time() > deadline

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield halt
    finally:
        done.set()
