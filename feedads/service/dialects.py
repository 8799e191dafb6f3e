"""Puts what common JSON libraries write into the plain form, where it can mean only one thing.

- Gson and protobuf's Struct write 4 as 4.0.
- Protobuf writes a 64-bit integer as text. PHP does so with any number from a database, and has
  0 and 1 from there for false and true.
- PHP writes an empty map as [], and a filtered list as a map from its indices. Lua writes an empty
  list as {}.
- Go writes text that was never set as "". Its 0 for a slot stays an error, as slots that count
  from 0 look the same.

Anything else is left as it is, for the parser to refuse.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

_EXACT_BELOW = 2**53  # a larger float may be an id that lost digits
_NUMBER = re.compile(r"-?\d{1,20}(\.\d{1,40})?([eE][+-]?\d{1,3})?", re.ASCII)


def plain_request(request: Any) -> Any:
    return _with_plain_fields(request, _REQUEST)


def _with_plain_fields(given: Any, fields: Mapping[str, Callable[[Any], Any]]) -> Any:
    if isinstance(given, dict):
        for name in given.keys() & fields.keys():
            given[name] = fields[name](given[name])
    return given


def _whole(value: Any) -> Any:
    is_whole = type(value) is float and value.is_integer() and abs(value) < _EXACT_BELOW
    return int(value) if is_whole else value


def _number(value: Any) -> Any:
    return float(value) if type(value) is str and _NUMBER.fullmatch(value) else value


def _slot(value: Any) -> Any:
    return _whole(_number(value))


def _optional_id(value: Any) -> Any:
    return None if value == "" else _whole(value)


def _flag(value: Any) -> Any:
    return bool(value) if value in (0, 1) else value


def _levels(value: Any) -> Any:
    if isinstance(value, dict):
        return {column: _whole(level) for column, level in value.items()}
    return None if value == [] else value


def _list(value: Any, plain: Callable[[Any], Any]) -> Any:
    if isinstance(value, dict) and all(map(str.isdecimal, value)):
        value = list(value.values())
    return list(map(plain, value)) if isinstance(value, list) else value


_CANDIDATE = {
    "ad": _whole,
    "reward": _number,
    "slot": _slot,
    "advertiser": _optional_id,
    "q_ad": _number,
    "levels": _levels,
}
_REQUEST: dict[str, Callable[[Any], Any]] = {
    "items": _slot,
    "candidates": lambda value: _list(value, lambda each: _with_plain_fields(each, _CANDIDATE)),
    "last": _flag,
    "blocked": lambda value: _list(value, _slot),
    "session": _optional_id,
    "reader": _levels,
}
