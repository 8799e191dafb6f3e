"""An instance: which ad may follow which item, and for what reward."""

from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from feedads.model.arrays import Codes, Floats, Ids, Ints, read_only
from feedads.model.columns import as_quit_rates, as_rewards, as_slots, reward_fault
from feedads.model.edges import Edges, edges_of_matrix
from feedads.model.errors import InputError
from feedads.model.feed import ABSENT, NO_RATES, Feed, Rows, build_feed, feed_length, refuse_clash
from feedads.model.ids import as_ids, id_column, ids_at, sort_keys
from feedads.model.instance_file import write_instance_file
from feedads.model.limits import MAX_REWARD, MAX_SLOT, check_fits
from feedads.model.scalars import whole_number
from feedads.runtime.forks import check_polars_works

_NONE: Ints = np.empty(0, np.int64)
_UNRATED: Floats = np.empty(0)


class Instance:
    """The candidate ads of one feed, as immutable arrays grouped by slot.

    Build one with `from_edges`, `from_matrix` or `feedads.read_instance`. Slot j follows the j-th
    item. Algorithms know an ad by its code, which is its index in `ad_ids`.

    >>> instance = Instance.from_edges(["b", "a", "b"], [1, 3, 3], [2.0, 1.0, 4.0])
    >>> instance
    Instance(n_ads=2, n_slots=3, n_edges=3)
    >>> instance.candidates(3)
    (array([0, 1], dtype=int32), array([1., 4.]))
    """

    def __init__(
        self, feed: Feed, ad_ids: Ids, advertiser_ids: Ids | None = None, has_length: bool = True
    ) -> None:
        # The arrays stay writable, since numba would compile each kernel again for read-only
        # ones. The public properties hand out read-only views.
        self._feed, self._ad_ids, self._advertiser_ids = feed, ad_ids, advertiser_ids
        self._has_length = has_length  # or else it just ends with its last candidate

    @classmethod
    def from_edges(
        cls,
        ad: ArrayLike,
        slot: ArrayLike | None,
        reward: ArrayLike,
        n_slots: int | None = None,
        *,
        advertiser: ArrayLike | None = None,
        q_ad: ArrayLike | None = None,
    ) -> Self:
        """Build an instance from one entry per eligible (ad, slot) pair, in any order.

        Ids are integers or text, and slots start at 1. `n_slots` defaults to the last slot with
        an edge. If `slot` is None, each ad may take any of `n_slots` slots, and the pairs are not
        stored. With `advertiser`, an allocation holds at most one ad of each. `q_ad` is each
        edge's own chance that the reader leaves after it, and NaN leaves that to the setting.
        """
        ads, rewards = as_ids(ad, "ad"), read_only(as_rewards(reward))
        slots = None if slot is None else read_only(as_slots(slot))
        owners = None if advertiser is None else as_ids(advertiser, "advertiser")
        rates = None if q_ad is None else read_only(as_quit_rates(q_ad))
        columns: dict[str, Any] = {
            "ad": ads,
            "slot": slots,
            "reward": rewards,
            "advertiser": owners,
            "q_ad": rates,
        }
        lengths = {name: len(column) for name, column in columns.items() if column is not None}
        if len(set(lengths.values())) > 1:
            raise InputError(f"Each edge needs one entry per list, but the lengths are {lengths}.")
        check_fits(len(ads), "rows")
        if slots is None:
            slots, n_slots = ABSENT, whole_number("With no slots, n_slots", n_slots, 1, MAX_SLOT)
        owner_keys = ABSENT if owners is None else sort_keys(owners)
        length = feed_length(slots, n_slots)
        rest = owner_keys, length, NO_RATES if rates is None else rates, NO_RATES
        rows = Rows(np.array([0, len(ads)]), sort_keys(ads), slots, rewards, *rest)
        feed, clash = build_feed(rows, 0)
        refuse_clash(clash, rows, ads, owners)
        owner_ids = None if owners is None else ids_at(owners, feed.first_row)
        ad_ids = ids_at(ads, feed.first_row)
        return cls(feed._replace(row=_NONE), ad_ids, owner_ids, has_length=n_slots is not None)

    @classmethod
    def from_matrix(cls, rewards: ArrayLike) -> Self:
        """Build an instance from an ads x slots matrix. NaN means not eligible; ads are 0..n-1."""
        if isinstance(rewards, np.ndarray):
            check_fits(rewards.size, "cells")  # it may be a view, far larger than its memory
        try:
            if isinstance(rewards, np.ma.MaskedArray):
                rewards = np.ma.filled(rewards.astype(np.float64), np.nan)
            matrix = np.asarray(rewards, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"rewards must be a matrix of numbers: {error}") from error
        if matrix.ndim != 2:
            raise InputError(f"rewards must be a matrix of ads x slots, not shape {matrix.shape}.")
        n_slots = whole_number("The number of slots", matrix.shape[1], 0, MAX_SLOT)
        edges = edges_of_matrix(read_only(np.ascontiguousarray(matrix)))
        if edges is None:
            ad, column = np.argwhere((matrix < 0) | (matrix > MAX_REWARD))[0]
            raise InputError(f"Ad {ad}, slot {column + 1}: {reward_fault(matrix[ad, column])}")
        return cls._of(edges, np.arange(1, n_slots + 1), n_slots, np.arange(len(matrix)))

    @classmethod
    def _of(
        cls, edges: Edges, slots: Ints, n_slots: int, ad_ids: Ids, q_ad: Floats = _UNRATED
    ) -> Self:
        """Return the instance with a group of edges in each of the slots, and no advertisers."""
        return cls(Feed(edges, slots, n_slots, False, _NONE, _NONE, _NONE, q_ad, _UNRATED), ad_ids)

    @property
    def n_ads(self) -> int:
        return self._feed.edges.n_ads

    @property
    def n_slots(self) -> int:
        return int(self._feed.n_slots)

    @property
    def _per_edge(self) -> bool:
        return len(self._feed.q_ad) > 0

    @cached_property
    def n_edges(self) -> int:
        feed = self._feed
        stored = int((feed.edges.stop - feed.edges.start).sum())
        return stored * self.n_slots if feed.any_slot else stored

    @property
    def ad_ids(self) -> Ids:
        """The user's id for each code, sorted as text with shorter ids first."""
        return read_only(self._ad_ids)

    @cached_property
    def slot_starts(self) -> Ints:
        """Slot j has the edges `slot_starts[j - 1]:slot_starts[j]`."""
        feed, sizes = self._feed, np.zeros(self.n_slots + 1, np.int64)
        sizes[slice(1, None) if feed.any_slot else feed.slot] = feed.edges.stop - feed.edges.start
        return read_only(sizes.cumsum())

    @cached_property
    def edge_ads(self) -> Codes:
        """Each edge's ad code, rising within a slot."""
        return self._by_slot(self._feed.edges.ad)

    @cached_property
    def edge_rewards(self) -> Floats:
        """Each edge's reward."""
        return self._by_slot(self._feed.edges.reward)

    @cached_property
    def edge_q_ad(self) -> Floats | None:
        """Each edge's own q_ad, with NaN where the setting serves. None if no edge has one."""
        return self._by_slot(self._feed.q_ad) if self._per_edge else None

    def _by_slot(self, stored: NDArray[Any]) -> NDArray[Any]:
        """Return an entry for every (ad, slot) pair, which is a copy only if groups are shared."""
        start, stop = self._feed.edges.start, self._feed.edges.stop
        if not self._feed.any_slot and (start[1:] == stop[:-1]).all():
            return read_only(stored[start[0] : stop[-1]] if len(start) else stored[:0])
        check_fits(self.n_edges, "cells")
        if self._feed.any_slot:
            return read_only(np.tile(stored, self.n_slots))
        sizes = stop - start
        return read_only(stored[np.repeat(stop - sizes.cumsum(), sizes) + np.arange(self.n_edges)])

    def candidates(self, slot: int) -> tuple[Codes, Floats]:
        """Return the codes and rewards of the ads that may take `slot`."""
        span, edges = self._span(slot), self._feed.edges
        return read_only(edges.ad[span]), read_only(edges.reward[span])

    def _span(self, slot: int) -> slice:
        slot, feed = whole_number("slot", slot, 1, self.n_slots), self._feed
        group = 0 if feed.any_slot else feed.slot.searchsorted(slot)
        found = feed.any_slot or (group < len(feed.slot) and feed.slot[group] == slot)
        return slice(feed.edges.start[group], feed.edges.stop[group]) if found else slice(0)

    def to_frame(self) -> pl.DataFrame:
        """Return a row per edge, in slot order: ad, slot, reward, and any advertiser and q_ad."""
        check_fits(self.n_edges, "rows")
        columns = [
            id_column("ad", self._ad_ids).gather(self.edge_ads),
            pl.Series("slot", np.repeat(np.arange(1, self.n_slots + 1), np.diff(self.slot_starts))),
            pl.Series("reward", self.edge_rewards.copy()),
        ]
        if self._advertiser_ids is not None:
            columns.append(id_column("advertiser", self._advertiser_ids).gather(self.edge_ads))
        if self.edge_q_ad is not None:
            columns.append(pl.Series("q_ad", self.edge_q_ad.copy(), nan_to_null=True))
        return pl.DataFrame(columns)

    def write_parquet(
        self,
        path: str | PathLike[str],
        *,
        source: str | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        """Write a file that `read_instance` reads back, noting its source and parameters."""
        check_polars_works()
        idle = np.bincount(self.edge_ads, minlength=self.n_ads) == 0
        notes = {
            "n_slots": self.n_slots,
            "ads_without_edges": self._ad_ids[idle].tolist(),
            "source": source,
            "parameters": dict(parameters or {}),
        }
        write_instance_file(self.to_frame(), Path(path), notes)

    def _codes_of(self, ads: ArrayLike) -> Ints:
        """Return the codes of the user's ids, which are compared as text."""
        codes = {str(ad): code for code, ad in enumerate(self._ad_ids.tolist())}
        given = as_ids(ads, "ad").to_list()
        if strangers := [ad for ad in given if str(ad) not in codes]:
            raise InputError(f"The instance has no ad {strangers[0]!r}. Use the ids in its ad_ids.")
        return np.array([codes[str(ad)] for ad in given], np.int64)

    def _copy(self) -> Self:
        """Return one of `_of` again, with no memory in common and none past its own edges."""
        feed, edges = self._feed, self._feed.edges
        last = edges.stop.max(initial=0)
        first = edges.start.min(initial=last)
        ad, reward = edges.ad[first:last].copy(), edges.reward[first:last].copy()
        q_ad = feed.q_ad[first:last].copy()
        own = Edges(edges.start - first, edges.stop - first, ad, reward, edges.n_ads)
        return self._of(own, feed.slot.copy(), feed.n_slots, self._ad_ids.copy(), q_ad)

    def _with_rates(self, by_ad: Floats) -> Self:
        """Give each ad of an instance that has no advertisers its own quit rate."""
        return type(self)(self._feed._replace(q_ad=by_ad[self._feed.edges.ad]), self._ad_ids)

    def _with_ads(self, ad_ids: list[Any]) -> Self:
        """Return this instance with further ads, which have no edges and no advertiser."""
        known = id_column("ad", self._ad_ids)
        every = pl.concat([known, pl.Series(ad_ids, dtype=known.dtype)])
        _, first, codes = np.unique(sort_keys(every), return_index=True, return_inverse=True)
        edges = self._feed.edges
        edges = edges._replace(ad=codes.astype(np.int32)[edges.ad], n_ads=len(first))
        return self._of(edges, self._feed.slot, self.n_slots, ids_at(every, first), self._feed.q_ad)

    def __repr__(self) -> str:
        return f"Instance(n_ads={self.n_ads}, n_slots={self.n_slots}, n_edges={self.n_edges})"


def check_instance(instance: object) -> Instance:
    if not isinstance(instance, Instance):
        raise InputError(
            f"instance is a {type(instance).__name__}. Build an Instance with "
            "feedads.read_instance, Instance.from_edges or Instance.from_matrix."
        )
    return instance
