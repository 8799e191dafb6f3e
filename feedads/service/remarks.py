"""What the service tells a client: why a request is refused, or what an answer assumes."""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

Path = Sequence[str | int]

_LONGEST_VALUE = 60


class Refusal(Exception):
    """A request that gets an error. `field` is a path in its body, or a header, or None."""

    def __init__(
        self,
        field: str | None,
        message: str,
        status: int = 422,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(message)
        self.field, self.message, self.status, self.headers = field, message, status, headers

    @classmethod
    def of(cls, field: str, fault: str) -> "Refusal":
        """Refuse a field, in a sentence that begins with its name."""
        return cls(field, f"{field} {fault}")


class Doubt(NamedTuple):
    kind: str  # one of DOUBTS, by which the metrics count it
    text: str


DOUBTS = "unseen_level", "level_case", "no_level", "no_q_ad", "cursor"
UNSEEN_LEVEL, LEVEL_CASE, NO_LEVEL, NO_Q_AD, CURSOR = DOUBTS


def field_name(path: Path) -> str:
    """Write a path as a client would.

    >>> field_name(["candidates", 3, "reward"])
    'candidates[3].reward'
    """
    steps = (f"[{step}]" if isinstance(step, int) else f".{clipped(step)}" for step in path)
    return "".join(steps).removeprefix(".")


def as_json(value: object) -> str:
    """Show a value as the client wrote it, cut short if it is long.

    >>> as_json(True), as_json(None), as_json("a"), as_json(float("nan")), as_json([1])
    ('true', 'null', '"a"', 'NaN', 'a list')
    """
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    return clipped(json.dumps(value, ensure_ascii=False))


def clipped(text: str) -> str:
    """Cut a client's text short, and escape half a surrogate pair, which no answer could hold."""
    text = text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."
    return text.encode(errors="backslashreplace").decode()
