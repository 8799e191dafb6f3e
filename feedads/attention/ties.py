"""Rows of a session that have the same time.

A coarse clock ties neighbours of any kind. So where only ads tie with items, each has its item's
time, and where only like rows tie, they are copies.
"""

import polars as pl

from feedads.attention.choices import Choices, Said
from feedads.attention.repeats import keeping_first
from feedads.attention.sequence import CLOSES, OPENS, as_above, earliest, in_sequence
from feedads.files import Table
from feedads.files.table import LABEL, TIME
from feedads.files.wording import listed, safe_text
from feedads.model.errors import RowError
from feedads.runtime.numbers import counted

_IS_AD = pl.col("is_ad")
_FEW, _MANY = 10, 0.01  # a count of ties, and a share of the rows
_RARELY = 0.1
_BREAK_TIES = "give order_by (--order-by) a second column that tells them apart"


def settle_ties(log: Table, rows: pl.DataFrame, choices: Choices, said: Said) -> pl.DataFrame:
    """Correct the ties whose cause is plain. The others keep the log's order, if it has one."""
    times = [TIME + name for name in choices.order_by]
    is_tied = as_above(*times)
    if "position" in rows:
        is_tied &= pl.col("position").diff().is_null()
    if not rows.select(is_tied.any()).item():
        return rows
    is_alike = as_above("is_ad", *(LABEL + name for name in choices.ad_by))
    may_repeat = pl.col("event").is_null() if "event" in rows else pl.lit(True)
    alike, unlike = is_tied & is_alike & may_repeat, is_tied & ~is_alike
    columns = listed(list(map(safe_text, choices.order_by)))

    def count(test: pl.Expr) -> int:
        return int(rows.select(test.sum()).item())

    def pair(test: pl.Expr) -> list[int]:
        at = earliest(rows, test) or 0
        return rows["row"][at - 1 : at + 1].to_list()

    # The ties of unlike rows that a clock would make, if it made those of like rows.
    by_clock = count(alike) * count(~OPENS & ~is_alike) / max(count(is_alike), 1)
    if by_clock > _FEW and count(unlike) < _RARELY * by_clock:
        if not count(alike & _IS_AD) and count(alike) > _MANY * rows.height:
            raise RowError(
                pair(alike),
                f"these items have the same {columns}, as {count(alike) - 1:,} more pairs do, yet "
                f"ads do not tie. If they are repeats, remove them. If not, {_BREAK_TIES}.",
            )
        if count(alike & _IS_AD):
            said.notes.append(
                f"The fit leaves out {counted(count(alike), 'row')} with the session, {columns} "
                f"and is_ad of another. If they are no repeats, {_BREAK_TIES}."
            )
            rows = keeping_first(rows, *rows.select(view=(~alike).cum_sum(), repeats=alike))

    is_item_tie = is_tied & as_above("is_ad") & ~_IS_AD
    tied_ads = count(_IS_AD & (unlike | unlike.shift(-1, fill_value=False)))
    if tied_ads > (1 - _RARELY) * count(_IS_AD) and count(is_item_tie) < _RARELY * tied_ads:
        if early := count(unlike & ~_IS_AD):
            said.notes.append(
                f"Ads have the {columns} of an item, so the fit moves {counted(early, 'ad')} to "
                f"after that item. For another order, {_BREAK_TIES}."
            )
            rows = in_sequence(rows, [*times, "is_ad", "feed_ended"])
    elif count(open_order := unlike & ~pl.col("feed_ended")):
        if _order_decides(rows, open_order):
            raise RowError(
                pair(open_order & CLOSES),
                f"an ad and another row end this session at the same {columns}, as in "
                f"{count(open_order & CLOSES) - 1:,} more, and the log's own order does not show "
                f"which came last. So {_BREAK_TIES}: is_ad puts each ad after the items.",
            )
        said.ad_doubts.append(
            f"The log has {counted(count(open_order), 'tie')} in {columns} between an ad and "
            f"another row ({log.place(pair(open_order))}). They are taken in the log's own order. "
            f"If that is wrong, {_BREAK_TIES}."
        )
    if ties := count(alike):
        (said.doubts if ties > max(_FEW, _MANY * rows.height) else said.notes).append(
            f"The log has {counted(ties, 'tie')} in {columns} ({log.place(pair(alike))}). Each row "
            "counts as a view. If some are repeats, name their ids with --column event=NAME."
        )
    return rows


def _order_decides(rows: pl.DataFrame, ties: pl.Expr) -> bool:
    """Tell whether many quits hang on ties, in a log that is shuffled or that lists ads first."""
    found = rows.select(
        ties=ties.sum(),
        ads_first=(ties & ~_IS_AD).sum(),
        at_stake=(ties & CLOSES).sum(),
        ad_quits=(_IS_AD & CLOSES).sum(),
        moved=(~OPENS & (pl.col("row") < pl.col("row").shift())).mean(),
    ).row(0, named=True)
    is_unordered = found["moved"] > _RARELY or found["ads_first"] > (1 - _RARELY) * found["ties"]
    return bool(is_unordered and found["at_stake"] > max(_FEW, _RARELY * found["ad_quits"]))
