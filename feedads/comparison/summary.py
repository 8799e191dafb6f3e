"""From every policy's scores by session to its statistics: overall, by segment and where served."""

from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from feedads.comparison.headline import Lead
from feedads.comparison.measuring import Column, Measured, Measurer
from feedads.comparison.outliers import Largest
from feedads.comparison.policies import HEADLINE, Lineup
from feedads.comparison.tally import MEASURES, Point, PricedTally, Tally
from feedads.comparison.views import NO_VIEWS, spread
from feedads.files import write_table
from feedads.solve.sessions.counts import Counts

_PER_SESSION = MEASURES[:4]
CAP = "cap"


class Summary(NamedTuple):
    rows: dict[Hashable, Point]  # by a policy's name, (CAP, index), or a key of the lead's
    sessions: int
    users: int  # of whom each session that has none is one
    covered: pl.DataFrame
    segments: pl.DataFrame
    counts: Counts
    outliers: list[str]  # a warning, if a few sessions carry the lift


def summarise(
    measurer: Measurer, lineup: Lineup, lead: Lead | None, by: list[str], per_session: Path | None
) -> Summary:
    names = list(lineup.named)
    columns: dict[Hashable, Column] = {name: Column(each) for name, each in lineup.named.items()}
    columns |= lead.columns() if lead else {}
    columns |= {(CAP, k): Column(each) for k, (_, each) in enumerate(lineup.capped)}
    paired, counts = lead.baselines() if lead else {}, Counts()
    # The lead's own column comes first among its columns, and so right after the policies'.
    segmented = [*names, HEADLINE] if lead else names
    base, is_sample = names.index(lineup.baseline), measurer.budgets is None
    tally = PricedTally if lineup.is_priced else Tally
    covered, segments = (tally([base] * len(each), is_sample) for each in (names, segmented))
    keys = [*columns, *(lead.DERIVED if lead else ())]
    overall = tally([keys.index(paired.get(key, lineup.baseline)) for key in keys], is_sample)
    labels, largest, leading = pl.DataFrame(), Largest(), len(names) if lead else 0
    views = NO_VIEWS

    def tallied() -> Iterator[Measured]:
        nonlocal labels, views
        for part in measurer.measure(list(columns.values()), "Comparing", counts):
            derived = lead.derived(dict(zip(columns, part.figures, strict=True))) if lead else []
            overall.add([*part.figures, *derived], users=part.users)
            views = views + part.views
            shared = [each[part.covered] for each in part.figures[: len(names)]]
            covered.add(shared, users=part.users.filter(part.covered))
            largest.add(part.labels["session"], *(part.figures[k][:, 0] for k in (leading, base)))
            if by:
                labels = part.labels.drop("session")
                segments.add(part.figures, labels.rows(), part.users)
            yield part

    if per_session:
        write_table((_by_session(part, names, lineup.is_priced) for part in tallied()), per_session)
    else:
        for _ in tallied():
            pass
    rows = dict(zip(keys, overall.to_frame().to_dicts(), strict=True))
    on_both, by_segment = _by_group(covered, pl.DataFrame(height=1), names), pl.DataFrame()
    if by:
        groups = pl.DataFrame(list(segments.groups), labels.schema, orient="row")
        by_segment = _by_group(segments, groups, segmented)
        by_segment = by_segment.sort(pl.nth(range(len(by))), nulls_last=True, maintain_order=True)
    sessions, users = int(overall.sizes[0]), int(overall.units()[0])
    for key, own in zip(columns, views, strict=True):
        rows[key] |= spread(own, sessions)
    ours, theirs = (rows[keys[k]]["reward"] for k in (leading, base))
    outliers = largest.warnings(
        "the optimised layout" if lead else names[0], ours, theirs, sessions
    )
    return Summary(rows, sessions, users, on_both, by_segment, counts, outliers)


def _by_group(tally: Tally, groups: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    groups = groups.with_columns(sessions=tally.sizes)[
        np.repeat(np.arange(groups.height), len(names))
    ]
    return groups.with_columns(policy=pl.Series(names * len(tally.sizes))).hstack(tally.to_frame())


def _by_session(part: Measured, names: list[str], is_priced: bool) -> pl.DataFrame:
    """Return a row for each session and policy."""
    figures = np.stack(part.figures[: len(names)], axis=1).reshape(-1, len(MEASURES))
    rows = part.labels[np.repeat(np.arange(part.labels.height), len(names))]
    policy = pl.Series(names).gather(np.tile(np.arange(len(names)), part.labels.height))
    measures = {
        name: pl.Series(figures[:, MEASURES.index(name)], nan_to_null=True)
        for name in (*_PER_SESSION, *(["payments"] if is_priced else []))
    }
    return rows.with_columns(policy=policy, **measures)
