"""Finds the objects in a body that give a name twice, or have far too many."""

import json
from collections import Counter
from contextlib import suppress
from typing import Any

from feedads.service.remarks import Path, Refusal, field_name

_MOST_NAMES = 200  # in one object, far above any fit's columns

Pairs = list[tuple[str, Any]]


def check_names(body: bytes) -> None:
    """Raises Refusal for such an object. A body that is not JSON is left for the parser."""
    faulty: list[tuple[dict[str, Any], Pairs]] = []

    def as_object(pairs: Pairs) -> dict[str, Any]:
        fields = dict(pairs)
        if len(pairs) > min(len(fields), _MOST_NAMES):
            faulty.append((fields, pairs))
        return fields

    with suppress(ValueError, RecursionError):
        parsed = json.loads(body, object_pairs_hook=as_object, parse_int=str, parse_float=str)
        # PHP may write the candidates as an object, which then has a name for each.
        listed = parsed.get("candidates") if isinstance(parsed, dict) else None
        faulty = [(at, pairs) for at, pairs in faulty if at is not listed or len(pairs) > len(at)]
        if faulty:
            fields, pairs = faulty[-1]  # it closed last, so it is not in a value that was dropped
            raise _refusal(_path_to(fields, parsed) or (), pairs)


def _refusal(path: Path, pairs: Pairs) -> Refusal:
    ((name, count),) = Counter(name for name, _ in pairs).most_common(1)
    if count > 1:
        return Refusal.of(field_name([*path, name]), "is given twice. Keep one.")
    field, fault = field_name(path), f"has {len(pairs):,} fields. Send only the known ones."
    return Refusal(field or None, f"{field or 'The body'} {fault}")


def _path_to(target: object, value: Any) -> Path | None:
    if value is target:
        return ()
    if isinstance(value, dict | list):
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
            if (rest := _path_to(target, inner)) is not None:
                return (step, *rest)
    return None
