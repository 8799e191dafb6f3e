"""The quit rates of one request: its reader's, and each candidate's."""

import math
from collections.abc import Sequence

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

_AVERAGE = "that column's average effect is used"
_RECASED = "is taken for the fitted level in another letter case"


class Rates:
    """A level that is missing, or that the fitted log lacks, has no effect and adds a doubt."""

    def __init__(self, policy: Policy, exact_ids: bool) -> None:
        self._effects, self._exact = policy._attention._effects, exact_ids
        self._takes_rates = not (policy._entry and policy._entry.refused(policy, per_edge=True))
        self._levels = {
            column: f"The log has {listed(list(map(as_json, ratios)))}."
            for column, ratios in {**self._effects.by, **self._effects.ad_by}.items()
        }

    def of_reader(self, levels: Levels, doubts: list[Doubt]) -> float:
        """Return what this reader's odds of leaving are multiplied by."""
        self._check_columns(levels, ["reader"], of_ad=False)
        odds = 1.0
        for column in self._effects.by:
            level, field = levels.get(column), field_name(["reader", column])
            if level is None:
                doubts.append(Doubt(NO_LEVEL, f"{field} is missing, so {_AVERAGE}."))
                continue
            ratio, fitted = self._effects.odds_of(column, text := level_text(level), self._exact)
            odds *= ratio
            if fitted is None:
                unseen = f"{field} is {as_json(level)}, which the fitted log lacks, so {_AVERAGE}."
                doubts.append(Doubt(UNSEEN_LEVEL, f"{unseen} {self._levels[column]}"))
            elif fitted != text:
                doubts.append(Doubt(LEVEL_CASE, f"{field} {_RECASED}, {as_json(fitted)}."))
        return odds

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
        if n_unrated < len(own) and not self._takes_rates:
            raise Refusal.of(
                f"candidates[{[each is None for each in own].index(False)}].q_ad",
                "is given, but this server's algorithm knows one rate for all ads. Leave it out.",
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
        ratios = [self._ratios(candidates, column, doubts) for column in columns]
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

    def _ratios(self, candidates: Sequence[Candidate], column: str, doubts: list[Doubt]) -> Floats:
        """A candidate's own q_ad wins, so its level is not needed."""
        ratios, missing, unseen, recased = [1.0] * len(candidates), [], [], 0
        found: dict[str, tuple[str, float, str | None]] = {}
        for index, each in enumerate(candidates):
            if each.get("q_ad") is not None:
                continue
            if (level := (each.get("levels") or {}).get(column)) is None:
                missing.append(f"candidates[{index}]")
                continue
            if str(level) not in found:
                text = level_text(level)
                found[str(level)] = text, *self._effects.odds_of(column, text, self._exact)
            text, ratios[index], fitted = found[str(level)]
            if fitted is None:
                unseen.append((index, level))
            recased += fitted not in (text, None)
        field = field_name(["levels", column])
        if recased:
            doubts.append(
                Doubt(LEVEL_CASE, f"In {counted(recased, 'candidate')}, {field} {_RECASED}.")
            )
        if missing:
            where = f"{counted(len(missing), 'candidate')} (first: {missing[0]})"
            doubts.append(Doubt(NO_LEVEL, f"{field} is missing in {where}, so {_AVERAGE} there."))
        if unseen:
            index, level = unseen[0]
            first = f"{as_json(level)} in candidates[{index}]"
            where = f"{counted(len(unseen), 'candidate')} (first: {first})"
            text = f"{field} has a level that the fitted log lacks in {where}, so {_AVERAGE} there."
            doubts.append(Doubt(UNSEEN_LEVEL, f"{text} {self._levels[column]}"))
        return np.array(ratios, np.float64)
