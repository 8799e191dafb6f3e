"""The quit rates of one request: its reader's, and each candidate's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from feedads.files.wording import listed
from feedads.model.arrays import Floats, read_only
from feedads.model.effects import level_text
from feedads.model.feed import NO_RATES
from feedads.runtime.numbers import counted
from feedads.service.remarks import (
    LEVEL_CASE,
    NO_LEVEL,
    NO_Q_AD,
    UNSEEN_LEVEL,
    Doubt,
    Path,
    Refusal,
    as_json,
    field_name,
)
from feedads.service.schema import Candidate, Levels
from feedads.solve.policy import Policy
from feedads.solve.sessions.effects import in_any_case

_READERS_KEPT = 1_024  # combinations of levels, whose policies are made once
_AVERAGE = "that column's average effect is used"
_RECASED = "is taken for the fitted level in another letter case"


class Rates:
    """A level that is missing, or that the fitted log lacks, has no effect and adds a doubt."""

    def __init__(self, policy: Policy, exact_ids: bool) -> None:
        self._policy, self._effects = policy, policy.attention._effects
        self._levels = {
            column: f"The log has {listed(list(map(as_json, ratios)))}."
            for column, ratios in {**self._effects.by, **self._effects.ad_by}.items()
        }
        self._by_lower_case = {
            column: {} if exact_ids else in_any_case({level: level for level in ratios})
            for column, ratios in {**self._effects.by, **self._effects.ad_by}.items()
        }
        self._policy_given = lru_cache(_READERS_KEPT)(self._new_policy)

    def of_reader(self, levels: Levels, doubts: list[Doubt]) -> Policy:
        """Return the policy for this reader, whose rates have no effects left to apply."""
        self._check_columns(levels, ["reader"], of_ad=False)
        known = []
        for column, ratios in self._effects.by.items():
            level, field = levels.get(column), field_name(["reader", column])
            if level is None:
                doubts.append(Doubt(NO_LEVEL, f"{field} is missing, so {_AVERAGE}."))
            elif (text := level_text(level)) in ratios:
                known.append((column, text))
            elif fitted := self._by_lower_case[column].get(text.lower()):
                known.append((column, fitted))
                doubts.append(Doubt(LEVEL_CASE, f"{field} {_RECASED}, {as_json(fitted)}."))
            else:
                unseen = f"{field} is {as_json(level)}, which the fitted log lacks, so {_AVERAGE}."
                doubts.append(Doubt(UNSEEN_LEVEL, f"{unseen} {self._levels[column]}"))
        return self._policy_given(tuple(known))

    def _new_policy(self, levels: tuple[tuple[str, str], ...]) -> Policy:
        attention = self._policy.attention
        attention = attention.given(**dict(levels)) if levels else attention
        effects = replace(attention._effects, by={}, ad_by={})
        return replace(self._policy, attention=replace(attention, _effects=effects))

    def of_ads(self, candidates: Sequence[Candidate], doubts: list[Doubt]) -> tuple[Floats, Floats]:
        """Return each candidate's `q_ad` and `odds`, as `Rows` has them."""
        columns = self._effects.ad_by
        for index, each in enumerate(candidates):
            if (levels := each.get("levels")) and not levels.keys() <= columns.keys():
                self._check_columns(levels, ["candidates", index, "levels"], of_ad=True)
        own = [each.get("q_ad") for each in candidates]
        n_unrated = own.count(None)
        if n_unrated and not self._effects.has_q_ad:
            raise Refusal.of(
                f"candidates[{own.index(None)}].q_ad",
                "is missing, and this server has no rate for ads. Give every candidate its q_ad.",
            )
        if 0 < n_unrated < len(own):
            text = (
                f"q_ad is missing in {counted(n_unrated, 'candidate')} (first: "
                f"candidates[{own.index(None)}]), so the server's rate is used there."
            )
            doubts.append(Doubt(NO_Q_AD, text))
        q_ad = read_only(np.array(own, np.float64)) if n_unrated < len(own) else NO_RATES
        if not columns:
            return q_ad, NO_RATES
        ratios = [
            _ratios(
                candidates, column, known, self._by_lower_case[column], self._levels[column], doubts
            )
            for column, known in columns.items()
        ]
        return q_ad, read_only(math.prod(ratios[1:], start=ratios[0]))

    def _check_columns(self, levels: Levels, path: Path, of_ad: bool) -> None:
        effects = self._effects
        own, other = (effects.ad_by, effects.by) if of_ad else (effects.by, effects.ad_by)
        if (column := next((each for each in levels if each not in own), None)) is None:
            return
        whose, elsewhere = ("an ad", "reader") if of_ad else ("a reader", "each candidate's levels")
        known = listed(list(map(as_json, own))) or "no column"
        cause, fix = f"this server's rates describe {whose} by {known}", "Leave it out."
        if column in other:
            fix = f"Move it to {elsewhere}."
        elif own:
            fix = "Use only those."
        elif of_ad and effects.fixed_q_ad:
            cause = "this server was given one q_ad for all ads"
        raise Refusal.of(field_name([*path, column]), f"is unknown: {cause}. {fix}")


def _ratios(
    candidates: Sequence[Candidate],
    column: str,
    known: Mapping[str, float],
    by_lower_case: Mapping[str, str],
    hint: str,
    doubts: list[Doubt],
) -> Floats:
    """A candidate's own q_ad wins, so its level is not needed."""
    ratios, missing, unseen, recased = [1.0] * len(candidates), [], [], 0
    for index, each in enumerate(candidates):
        if each.get("q_ad") is not None:
            continue
        if (level := (each.get("levels") or {}).get(column)) is None:
            missing.append(f"candidates[{index}]")
        elif ratio := known.get(str(level)) or known.get(level_text(level)):
            ratios[index] = ratio
        elif fitted := by_lower_case.get(level_text(level).lower()):
            ratios[index], recased = known[fitted], recased + 1
        else:
            unseen.append((index, level))
    field = field_name(["levels", column])
    if recased:
        doubts.append(Doubt(LEVEL_CASE, f"In {counted(recased, 'candidate')}, {field} {_RECASED}."))
    if missing:
        where = f"{counted(len(missing), 'candidate')} (first: {missing[0]})"
        doubts.append(Doubt(NO_LEVEL, f"{field} is missing in {where}, so {_AVERAGE} there."))
    if unseen:
        index, level = unseen[0]
        where = (
            f"{counted(len(unseen), 'candidate')} (first: {as_json(level)} in candidates[{index}])"
        )
        text = f"{field} has a level that the fitted log lacks in {where}, so {_AVERAGE} there."
        doubts.append(Doubt(UNSEEN_LEVEL, f"{text} {hint}"))
    return np.array(ratios, np.float64)
