"""Matches the rows of a served log to the candidates, and counts all that does not fit."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from feedads.comparison.scoring import Layouts, score
from feedads.files import Table
from feedads.model.arrays import Flags, Ints, Records
from feedads.model.errors import InputError
from feedads.model.feed import OWN_LENGTH
from feedads.model.outcome import Outcome
from feedads.model.scalars import flag, number
from feedads.model.scorer import Breach
from feedads.solve.builder import Solver
from feedads.solve.sessions.counts import Counts
from feedads.solve.sessions.part import Part

ServedAs = Literal["layout", "impressions"]
Unmatched = Literal["error", "drop-session", "zero"]

RULE_BREACHES = [each for each in Breach if each not in Breach.NO_EDGE | Breach.SHARED_SLOT]
_LEAST_REACH = 1e-12


class Found(Enum):
    CANDIDATE_SESSIONS = auto()
    SERVED_SESSIONS = auto()
    SHARED_SESSIONS = auto()
    COMPARED_SESSIONS = auto()
    ROWS = auto()
    ROWS_USED = auto()
    NOT_SERVED = auto()
    DUPLICATE = auto()
    NO_SESSION = auto()
    NOT_SELECTED = auto()
    NO_CANDIDATE = auto()
    BEFORE_THE_FEED = auto()
    PAST_THE_END = auto()
    SHARED_SLOT = auto()
    # Histograms of each layout's first slot, and of the gaps between its ads.
    FIRST_SLOT = auto()
    GAP = auto()
    GOES_ON = auto()  # the chance of reading on from one ad to the next, summed over the layouts
    BY_SLOT = auto()  # the parts whose candidates have slots
    # Horvitz and Thompson's estimate of the sessions behind the impressions, and its variance.
    IMPLIED_SESSIONS = auto()
    IMPLIED_VARIANCE = auto()
    IMPLIED_ITEMS = auto()  # summed over the sessions


UNMATCHED = (
    Found.NO_SESSION,
    Found.NO_CANDIDATE,
    Found.BEFORE_THE_FEED,
    Found.PAST_THE_END,
    Found.SHARED_SLOT,
)


class End(NamedTuple):
    """How a layout ends. Each is a key of the counts."""

    ads: int
    slot: int
    open_to: int  # the deepest slot with a candidate, or 0 if every candidate is placed


@dataclass(frozen=True)
class ServedLog:
    """What the rows of the served table mean. None is what the user has not said."""

    served_as: ServedAs | None
    unmatched: Unmatched
    counts_ads: bool
    items_read: float | None
    covered_only: bool | None
    is_selected: bool  # `where` picks the candidates, so the log may have further sessions

    def __post_init__(self) -> None:
        choices = {
            "served_as": (self.served_as or "layout", ("layout", "impressions")),
            "unmatched": (self.unmatched, ("error", "drop-session", "zero")),
        }
        for name, (given, allowed) in choices.items():
            if given not in allowed:
                raise InputError(f"{name} is {given!r}, but must be one of {', '.join(allowed)}.")
        flag("served_counts_ads", self.counts_ads)
        if flag("covered_only", self.covered_only or False) and self.is_impressions:
            raise InputError(
                "A session with no impressions earned nothing, so leaving it out would flatter the "
                "served log. Leave out covered_only (--covered-only), and filter the candidates."
            )
        if self.items_read is not None:
            number("served_items_read", self.items_read, 1)
            if not self.is_impressions:
                raise InputError(
                    "A layout gives its own items read. Leave out served_items_read "
                    "(--served-items-read), or add --served-as impressions."
                )

    @property
    def leaves_sessions_out(self) -> bool:
        return self.unmatched == "drop-session" or bool(self.covered_only)

    @property
    def is_impressions(self) -> bool:
        return self.served_as == "impressions"


class Matched(NamedTuple):
    """Each array has an entry for each of the part's sessions."""

    outcome: Outcome
    covered: Flags  # the log has a row for it
    kept: Flags
    counts: Counts


def match_served(part: Part, served: Table, log: ServedLog, solver: Solver) -> Matched:
    """Score the log's ads under the solver's settings. One with no reward earns 0."""
    counts, n_sessions = Counts(), len(part.sessions)
    rows = _distinct_rows(part, served, log, counts)
    session, slot = rows["session"].to_numpy(), rows["slot"].to_numpy()

    def place(*indices: int) -> str:
        return served.place(rows["row"].gather(list(indices)).to_list())

    def describe(index: int) -> str:
        return f"{place(index)}: ad {rows['ad'][index]!r}"

    def scored(used: Flags) -> tuple[Outcome, Records]:
        sizes = np.bincount(session[used], minlength=n_sessions)
        return score(part, solver, Layouts(sizes, rows["ad"].filter(used), slot[used]), "reward")

    outcome, facts = scored(np.ones(rows.height, np.bool_))
    lengths, flags = outcome.sessions["n_slots"][session], outcome.placements["breaches"]
    before, past = slot < 1, slot > lengths
    strange = (flags & Breach.NO_EDGE > 0) & ~before & ~past
    shared = np.append(False, (np.diff(session) == 0) & (np.diff(slot) == 0))[: rows.height]
    shared &= ~strange & ~before & ~past
    cause = "its last candidate" if part.n_slots == OWN_LENGTH else f"--slots {part.n_slots}"
    counts.add(
        Found.NO_CANDIDATE,
        strange,
        lambda k: f"{describe(k)} is not a candidate for slot {slot[k]} of its session",
    )
    counts.add(Found.BEFORE_THE_FEED, before, lambda k: f"{describe(k)} is above the first item")
    counts.add(
        Found.PAST_THE_END,
        past,
        lambda k: (
            f"{describe(k)} is not a candidate for slot {slot[k]}, as the feed ends at "
            f"slot {lengths[k]} ({cause})"
        ),
    )
    counts.add(
        Found.SHARED_SLOT, shared, lambda k: f"{place(k - 1, k)}: slot {slot[k]} holds two ads"
    )

    covered = np.bincount(session, minlength=n_sessions) > 0
    kept = covered.copy() if log.covered_only else np.ones(n_sessions, np.bool_)
    if log.unmatched == "drop-session":
        kept[session[strange | before | past | shared]] = False
    for breach in RULE_BREACHES:
        counts.add(breach, (flags & breach > 0) & kept[session], describe)
    counts.add(Found.ROWS_USED, kept[session] & ~past)
    counts.add(Found.SHARED_SESSIONS, covered)
    counts.add(Found.COMPARED_SESSIONS, kept)
    counts.add(Found.NOT_SERVED, ~covered, lambda k: f"session {part.sessions[k]!r}")
    counts.of[Found.CANDIDATE_SESSIONS] = n_sessions
    outcome = scored(~past)[0] if past.any() else outcome
    has_more = solver.policy.repeat | (facts["choices"] > outcome.sessions["ads_placed"])
    _count_shapes(outcome, _deepest_candidates(part) * has_more, kept, counts)
    counts.of[Found.BY_SLOT] = part.has_slots
    counts.of[Found.IMPLIED_ITEMS] = facts["implied_items"][kept].sum()
    return Matched(outcome, covered, kept, counts)


def _distinct_rows(part: Part, served: Table, log: ServedLog, counts: Counts) -> pl.DataFrame:
    """Return the rows of known sessions, each once, by session (as its index) and slot."""
    frame, index = served.frame, part.index_of(served, "the served log", "--served-column")
    ids = frame.get_column("session", default=pl.Series(np.zeros(frame.height, np.int64)))
    counts.of.update({Found.ROWS: frame.height, Found.SERVED_SESSIONS: ids.n_unique()})
    rows = frame.select("ad", "slot").with_columns(session=index, id=ids).with_row_index("row")
    # In this order, the first example of a fault does not depend on where the parts were cut.
    text = pl.col("id").cast(pl.String)
    rows = rows.sort(text.str.len_chars(), text, "slot", maintain_order=True)
    again = rows.select(~pl.struct("id", "ad", "slot").is_first_distinct()).to_series()
    unknown = (rows["session"] < 0) & ~again

    def place(k: int) -> str:
        return served.place([rows["row"][k]])

    counts.add(Found.DUPLICATE, again.to_numpy(), place)
    counts.add(
        Found.NOT_SELECTED if log.is_selected else Found.NO_SESSION,
        unknown.to_numpy(),
        lambda k: f"{place(k)}: session {rows['id'][k]!r} has no candidates",
    )
    used = rows.filter(~again & ~unknown)
    if log.counts_ads:
        ads_so_far = pl.col("slot").rank("dense").over("session").cast(pl.Int64)
        return used.with_columns(pl.col("slot") - ads_so_far)
    return used


def _deepest_candidates(part: Part) -> Ints:
    """Return the last slot in which each session has a candidate."""
    if not part.has_slots:
        return np.full(len(part.sessions), part.longest)
    slots, (cuts, rows) = part.table.frame["slot"].to_numpy(), part.grouped
    deepest = np.maximum.reduceat(slots if rows is None else slots[rows], cuts[:-1])
    return np.asarray(deepest, np.int64)


def _count_shapes(outcome: Outcome, open_to: Ints, kept: Flags, counts: Counts) -> None:
    """Gather what shows a log's rules, and what tells layouts from impressions."""
    ads = outcome.sessions["ads_placed"]
    ends, some = np.cumsum(ads), (ads > 0) & kept
    first, last = outcome.placements[(ends - ads)[some]], outcome.placements[ends[some] - 1]
    session, gaps = np.repeat(np.arange(len(ads)), ads), np.diff(outcome.placements["slot"])
    counts.add_values(Found.FIRST_SLOT, first["slot"])
    counts.add_values(Found.GAP, gaps[(np.diff(session) == 0) & kept[session[1:]] & (gaps > 0)])
    counts.of.update(map(End, ads[some].tolist(), last["slot"].tolist(), open_to[some].tolist()))
    counts.of[Found.GOES_ON] += ((last["reach"] * last["stay"]) ** (1 / ads[some])).sum()
    weight = 1 / np.maximum(first["reach"], _LEAST_REACH)
    counts.of[Found.IMPLIED_SESSIONS] += weight.sum()
    counts.of[Found.IMPLIED_VARIANCE] += (weight * (weight - 1)).sum()
