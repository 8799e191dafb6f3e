"""An instance: which ad may follow which item, and for what reward."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from feedads.model.arrays import Codes, Floats, Ids, Ints, read_only
from feedads.model.columns import as_rewards, as_slots, extremes, reward_fault
from feedads.model.edges import NO_ROW, Edges, edges_of_matrix, group_by_slot
from feedads.model.errors import InputError, RowError
from feedads.model.ids import as_ids, encode, find_ids, id_column
from feedads.model.instance_file import write_instance_file
from feedads.model.limits import MAX_EDGES, MAX_REWARD, MAX_SLOT
from feedads.model.scalars import whole_number

NO_ADVERTISERS: Ints = np.empty(0, np.int64)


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

    __slots__ = ("_ad_ids", "_advertiser", "_advertiser_ids", "_edges")

    def __init__(
        self,
        edges: Edges,
        ad_ids: Ids,
        advertiser: Ints = NO_ADVERTISERS,
        advertiser_ids: Ids | None = None,
    ) -> None:
        # These arrays stay writable, since numba would compile each kernel again for read-only
        # ones. The public properties hand out read-only views.
        self._edges = edges
        self._ad_ids = ad_ids
        self._advertiser = advertiser  # for each ad, the first ad of its advertiser
        self._advertiser_ids = advertiser_ids  # for each ad

    @classmethod
    def from_edges(
        cls,
        ad: ArrayLike,
        slot: ArrayLike,
        reward: ArrayLike,
        n_slots: int | None = None,
        *,
        advertiser: ArrayLike | None = None,
    ) -> Self:
        """Build an instance from one entry per eligible (ad, slot) pair, in any order.

        Ids are integers or text, and slots start at 1. `n_slots` defaults to the last slot with
        an edge. With `advertiser`, an allocation holds at most one ad of each.
        """
        ads, slots, rewards = as_ids(ad, "ad"), as_slots(slot), as_rewards(reward)
        owners = None if advertiser is None else as_ids(advertiser, "advertiser")
        columns: dict[str, Any] = {
            "ad": ads,
            "slot": slots,
            "reward": rewards,
            "advertiser": owners,
        }
        lengths = {name: len(column) for name, column in columns.items() if column is not None}
        if len(set(lengths.values())) > 1:
            raise InputError(f"Each edge needs one entry per list, but the lengths are {lengths}.")
        check_edge_count(len(slots))
        ad_ids, codes = encode(ads)
        edges, *clash = group_by_slot(
            codes, _writable(slots), _writable(rewards), len(ad_ids), feed_length(slots, n_slots)
        )
        if clash[0] != NO_ROW:
            raise two_rewards(clash, ads, slots, rewards)
        if owners is None:
            return cls(edges, ad_ids)
        owner_ids, owner_codes = encode(owners)
        _, first_row = np.unique(codes, return_index=True)
        strays = np.flatnonzero(owner_codes != owner_codes[first_row][codes])
        if len(strays):
            raise two_advertisers([first_row[codes[strays[0]]], strays[0]], ads, owners)
        owner = owner_codes[first_row]
        _, first_ad = np.unique(owner, return_index=True)
        return cls(edges, ad_ids, first_ad[owner], owner_ids[owner])

    @classmethod
    def from_matrix(cls, rewards: ArrayLike) -> Self:
        """Build an instance from an ads x slots matrix. NaN means not eligible; ads are 0..n-1."""
        try:
            if isinstance(rewards, np.ma.MaskedArray):
                rewards = np.ma.filled(rewards.astype(np.float64), np.nan)
            matrix = np.asarray(rewards, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"rewards must be a matrix of numbers: {error}") from error
        if matrix.ndim != 2:
            raise InputError(f"rewards must be a matrix of ads x slots, not shape {matrix.shape}.")
        whole_number("The number of slots", matrix.shape[1], 0, MAX_SLOT)
        check_edge_count(matrix.size)
        edges = edges_of_matrix(read_only(np.ascontiguousarray(matrix)))
        if edges is None:
            ad, column = np.argwhere((matrix < 0) | (matrix > MAX_REWARD))[0]
            raise InputError(f"Ad {ad}, slot {column + 1}: {reward_fault(matrix[ad, column])}")
        return cls(edges, np.arange(matrix.shape[0]))

    @property
    def n_ads(self) -> int:
        return self._edges.n_ads

    @property
    def n_slots(self) -> int:
        return len(self._edges.start) - 1

    @property
    def n_edges(self) -> int:
        return len(self._edges.ad)

    @property
    def ad_ids(self) -> Ids:
        """The user's id for each code, sorted as text with shorter ids first."""
        return read_only(self._ad_ids)

    @property
    def slot_starts(self) -> Ints:
        """Slot j has the edges `slot_starts[j - 1]:slot_starts[j]`."""
        return read_only(self._edges.start)

    @property
    def edge_ads(self) -> Codes:
        """Each edge's ad code, rising within a slot."""
        return read_only(self._edges.ad)

    @property
    def edge_rewards(self) -> Floats:
        """Each edge's reward."""
        return read_only(self._edges.reward)

    def candidates(self, slot: int) -> tuple[Codes, Floats]:
        """Return the codes and rewards of the ads that may take `slot`."""
        slot = whole_number("slot", slot, 1, self.n_slots)
        span = slice(self._edges.start[slot - 1], self._edges.start[slot])
        return self.edge_ads[span], self.edge_rewards[span]

    def to_frame(self) -> pl.DataFrame:
        """Return a row per edge, in slot order: ad, slot, reward and any advertiser."""
        edges = self._edges
        frame = pl.DataFrame(
            {
                "ad": id_column("ad", self._ad_ids).gather(edges.ad),
                "slot": np.repeat(np.arange(1, self.n_slots + 1), np.diff(edges.start)),
                "reward": edges.reward.copy(),
            }
        )
        if self._advertiser_ids is None:
            return frame
        owners = id_column("advertiser", self._advertiser_ids)
        return frame.with_columns(owners.gather(edges.ad))

    def write_parquet(
        self,
        path: str | PathLike[str],
        *,
        source: str | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        """Write a file that `read_instance` reads back, noting its source and parameters."""
        idle = np.bincount(self._edges.ad, minlength=self.n_ads) == 0
        notes = {
            "n_slots": self.n_slots,
            "ads_without_edges": self._ad_ids[idle].tolist(),
            "source": source,
            "parameters": dict(parameters or {}),
        }
        write_instance_file(self.to_frame(), Path(path), notes)

    def _codes_of(self, ads: ArrayLike) -> Ints:
        """Return the codes of the user's ids, which are compared as text."""
        given = as_ids(ads, "ad")
        codes = find_ids(given, id_column("ad", self._ad_ids))
        if codes.has_nulls():
            stranger = given.filter(codes.is_null())[0]
            raise InputError(f"The instance has no ad {stranger!r}. Use the ids in its ad_ids.")
        return codes.to_numpy().astype(np.int64)

    def _with_ads(self, ad_ids: list[Any]) -> Self:
        """Return this instance with further ads, which have no edges and no advertiser."""
        known = id_column("ad", self._ad_ids)
        all_ids, codes = encode(pl.concat([known, pl.Series(ad_ids, dtype=known.dtype)]))
        recoded = codes[self._edges.ad].astype(np.int32)
        return type(self)(self._edges._replace(ad=recoded, n_ads=len(all_ids)), all_ids)

    def __repr__(self) -> str:
        return f"Instance(n_ads={self.n_ads}, n_slots={self.n_slots}, n_edges={self.n_edges})"


def check_instance(instance: object) -> Instance:
    if not isinstance(instance, Instance):
        raise InputError(
            f"instance is a {type(instance).__name__}. Build an Instance with "
            "feedads.read_instance, Instance.from_edges or Instance.from_matrix."
        )
    return instance


def feed_length(slots: Ints, n_slots: int | None) -> int:
    """Return `n_slots`, or the last slot if it is None. Refuses a slot past the feed's end."""
    last = int(extremes(slots)[1]) if len(slots) else 0
    if n_slots is None:
        return last
    n_slots = whole_number("n_slots", n_slots, 0, MAX_SLOT)
    if last > n_slots:
        row = int((slots > n_slots).argmax())
        raise RowError(
            [row],
            f"slot is {slots[row]}, but the feed has {n_slots} slots. "
            "Raise n_slots (--slots), or remove the row.",
        )
    return n_slots


def check_edge_count(n_edges: int) -> None:
    if n_edges > MAX_EDGES:
        raise InputError(
            f"One feed would have {n_edges:,} (ad, slot) pairs, above the limit of {MAX_EDGES:,}. "
            "Use fewer slots or ads."
        )


def two_rewards(rows: list[int], ads: pl.Series, slots: Ints, rewards: Floats) -> RowError:
    first, second = map(int, rows)
    return RowError(
        rows,
        f"ad {ads[first]!r} has two rewards at slot {slots[first]}, {float(rewards[first])!r} and "
        f"{float(rewards[second])!r}. Keep one, or add a session column if they are two feeds.",
    )


def two_advertisers(rows: list[int], ads: pl.Series, owners: pl.Series) -> RowError:
    first, second = map(int, rows)
    return RowError(
        rows,
        f"ad {ads[first]!r} has two advertisers, {owners[first]!r} and {owners[second]!r}. "
        "Keep one, or give the two ads different ids.",
    )


def _writable(array: Any) -> Any:
    """Spare the kernel a second compilation for read-only arrays."""
    return array if array.flags.writeable else array.copy()
