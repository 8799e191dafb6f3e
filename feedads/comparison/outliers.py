"""The few sessions that carry a lift, as one bid in the wrong unit does."""

import numpy as np
import polars as pl

from feedads.files.wording import listed, quoted
from feedads.model.arrays import Floats
from feedads.runtime.numbers import counted, percent

_MOST_NAMED, _MOST_SHARE = 10, 0.1  # of the sessions
_TIMES_THE_REST = 10  # a session stands out if it earns this many times the mean of the others
_SHIFT, _SHIFT_OF_LIFT = 0.01, 0.25  # leaving them out must move the lift by both
_ROUNDING = 1e-12


class Largest:
    """The sessions that earn most under a layout or its baseline, gathered part by part."""

    def __init__(self) -> None:
        self._ids: list[object] = []
        self._rewards = np.empty((0, 2))

    def add(self, sessions: pl.Series, ours: Floats, theirs: Floats) -> None:
        top = _largest(rewards := np.column_stack([ours, theirs]))
        ids = [*self._ids, *sessions.gather(top)]
        rewards = np.concatenate([self._rewards, rewards[top]])
        top = _largest(rewards)
        self._ids, self._rewards = [ids[k] for k in top], rewards[top]

    def warnings(self, whose: str, ours: float, theirs: float, sessions: int) -> list[str]:
        """`ours` and `theirs` are the mean rewards over all the sessions."""
        for count in range(min(_MOST_NAMED, max(int(_MOST_SHARE * sessions), 1)), 0, -1):
            rest = sessions * np.array([ours, theirs]) - self._rewards[:count].sum(axis=0)
            if rest[1] <= _ROUNDING * sessions * theirs:
                continue
            times = self._rewards[count - 1].max() / (rest.max() / (sessions - count))
            lift, without = ours / theirs - 1, rest[0] / rest[1] - 1
            matters = abs(lift - without) > max(_SHIFT, _SHIFT_OF_LIFT * abs(lift))
            if times >= _TIMES_THE_REST and matters:
                ids, them = (
                    [quoted(each) for each in self._ids[:count]],
                    "them" if count > 1 else "it",
                )
                return [
                    f"The lift of {whose} rests on {count} of {counted(sessions, 'session')}: "
                    f"{listed(ids)}, with at least {times:,.0f} times the mean reward of the rest. "
                    f"Without {them}, {percent(lift)} becomes {percent(without)}. Check the "
                    "rewards there for a wrong unit."
                ]
        return []


def _largest(rewards: Floats) -> list[int]:
    return [int(k) for k in np.argsort(-rewards.max(axis=1), kind="stable")[:_MOST_NAMED]]
