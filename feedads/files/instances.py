"""From a table of candidates to the instance of one feed."""

import polars as pl

from feedads.files.formats.sources import Source
from feedads.files.options import ReadOptions
from feedads.files.reading import read_candidates
from feedads.files.table import Table
from feedads.files.wording import quoted
from feedads.model.errors import InputError, RowError
from feedads.model.instance import Instance
from feedads.model.limits import MAX_SLOT
from feedads.model.scalars import whole_number


def read_instance(
    source: Source, *, n_slots: int | None = None, options: ReadOptions | None = None
) -> Instance:
    """Read one feed's candidates from a CSV, JSON Lines, Parquet or xlsx file, or a data frame.

    The columns are ad, reward, and optionally slot, advertiser and q_ad.
    Without slot, each ad may take any of `n_slots` slots. A file from `Instance.write_parquet`
    comes back whole. A bad row raises InputError with its number, and whatever the reader had to
    decide is logged to "feedads".

    >>> import polars as pl
    >>> bids = pl.DataFrame({"ad": ["a", "b"], "bid": [2.0, 3.0], "pctr": [0.5, 0.25]})
    >>> instance = read_instance(bids, n_slots=3, options=ReadOptions(reward="bid * pctr"))
    >>> instance
    Instance(n_ads=2, n_slots=3, n_edges=6)
    >>> instance.candidates(1)[1].tolist()
    [1.0, 0.75]
    """
    return instance_of(read_candidates(source, options).announced(), n_slots)


def instance_of(table: Table, n_slots: int | None = None) -> Instance:
    """Build the instance of a table of candidates. `n_slots` overrides an instance file's."""
    frame = table.frame
    n_slots = table.n_slots if n_slots is None else n_slots
    with table.naming_rows():
        _check_one_session(frame)
        slots = frame["slot"].to_numpy() if "slot" in frame else None
        n_slots = slots_for_all(table, n_slots) if slots is None else n_slots
        rewards, owners = frame["reward"].to_numpy(), frame.get_column("advertiser", default=None)
        q_ad = frame["q_ad"].to_numpy() if "q_ad" in frame else None
        instance = Instance.from_edges(
            frame["ad"], slots, rewards, n_slots, advertiser=owners, q_ad=q_ad
        )
    if table.ads_without_edges and "advertiser" not in frame.columns:
        idle = pl.Series(table.ads_without_edges).cast(frame["ad"].dtype, strict=False)
        return instance._with_ads(idle.drop_nulls().to_list())
    return instance


def slots_for_all(table: Table, n_slots: int | None) -> int:
    """Return the length of the feed of a table that has no slot column."""
    if n_slots is None:
        raise InputError(
            f"{table.name}: there is no slot column. Give the feed's length with n_slots "
            "(--slots) to let every ad take every slot, or name yours with --column slot=NAME."
        )
    return whole_number("n_slots", n_slots, 1, MAX_SLOT)


def _check_one_session(frame: pl.DataFrame) -> None:
    if "session" not in frame.columns or frame.is_empty():
        return
    sessions = frame["session"]
    if (others := sessions != sessions.head(1)).any():
        row = others.arg_true()[0]
        raise RowError(
            [0, row],
            f"these are sessions {quoted(sessions[0])} and {quoted(sessions[row])}, but an "
            "instance is one feed. Use feedads.allocate_sessions, or keep one session's rows.",
        )
