"""From a body to a request whose every field has the right type and range."""

import codecs

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails, from_json

from feedads.files.wording import listed
from feedads.model.limits import MAX_REWARD
from feedads.service.dialects import plain_request
from feedads.service.limits import ID_BITS, ID_LENGTH, Limits
from feedads.service.names import check_names
from feedads.service.remarks import Path, Refusal, as_json, field_name
from feedads.service.schema import Candidate, PageRequest

_REQUEST = TypeAdapter(PageRequest)
# pydantic reports on every name of a bad object, which takes seconds for a body full of them.
_FEW_NAMES = 2_000
_ID = f"text of 1 to {ID_LENGTH} characters, or an integer of up to {ID_BITS} bits in plain digits"
_SLOT = "an integer from 1 to items"
_LEVEL = "text (for a decimal too), an integer, true or false"
_LEVELS = 'an object such as {"column": "level"}'
# What each place takes. A star stands for any index or name.
_WANTED = {
    "items": "an integer from 1",
    "candidates": "a list, which may be empty",
    "candidates.*": 'an object such as {"ad": "a", "reward": 1.2}',
    "candidates.*.ad": _ID,
    "candidates.*.reward": f"a number from 0 to {MAX_REWARD:g}",
    "candidates.*.slot": f"{_SLOT}, or null for any slot",
    "candidates.*.advertiser": _ID,
    "candidates.*.q_ad": "a chance that is at least 0 and below 1, such as 0.12 for 12%",
    "candidates.*.levels": _LEVELS,
    "candidates.*.levels.*": _LEVEL,
    "cursor": "the text that came with the page before, or null",
    "last": "true or false",
    "blocked": "a list of slots, such as [3, 7]",
    "blocked.*": _SLOT,
    "session": _ID,
    "reader": _LEVELS,
    "reader.*": _LEVEL,
}


def parse(body: bytes, limits: Limits) -> PageRequest:
    """Raises Refusal for the first fault. O(body), which is bounded before this is called."""
    body = body.removeprefix(codecs.BOM_UTF8)  # which .NET's writers add
    colons = body.count(b":")  # each name has one
    if colons > _FEW_NAMES:
        check_names(body)
    try:
        request = _validated(body)
    except ValidationError as error:
        raise _refusal(error.errors(include_url=False), body) from None
    _check_limits(request, limits)
    # pydantic keeps the last of two equal names. With no colon to spare, it has dropped none.
    if _FEW_NAMES >= colons > _count_names(request):
        check_names(body)
    return request


def _validated(body: bytes) -> PageRequest:
    """A body in the plain form is read in one pass."""
    try:
        return _REQUEST.validate_json(body)
    except ValidationError as error:
        if error.errors(include_url=False)[0]["type"] == "json_invalid":
            raise
    return _REQUEST.validate_python(plain_request(from_json(body)))


def _check_limits(request: PageRequest, limits: Limits) -> None:
    items, candidates = request["items"], request.get("candidates") or ()
    if items > limits.items:
        fault = f"is {as_json(items)}, above the limit of {limits.items:,}. Ask for shorter pages."
        raise Refusal.of("items", fault)
    if len(candidates) > limits.candidates:
        raise Refusal.of(
            "candidates",
            f"has {len(candidates):,} entries, above the limit of {limits.candidates:,}. "
            "Send only the best.",
        )
    for index, slot in enumerate(request.get("blocked") or ()):
        if slot > items:
            raise past_the_page(f"blocked[{index}]", slot, items)


def past_the_page(field: str, slot: int, items: int) -> Refusal:
    fault = f"is {as_json(slot)}, but items is {items}. Count slots from 1 within each page."
    return Refusal.of(field, fault)


def _refusal(errors: list[ErrorDetails], body: bytes) -> Refusal:
    # A misspelt name is also a missing one, and the spelling is the better clue.
    error = next((each for each in errors if each["type"] == "extra_forbidden"), errors[0])
    path: Path = error["loc"]
    if error["type"] == "json_invalid":
        return Refusal(None, _not_json(body, error["ctx"]["error"]), 400)
    if not path:
        return Refusal(None, "The body must be a JSON object, with items and candidates.")
    if error["type"] == "extra_forbidden":
        owner, kind = ("a candidate", Candidate) if len(path) > 1 else ("a request", PageRequest)
        names = listed(list(kind.__annotations__))
        home = "levels" if kind is Candidate else "reader"
        return Refusal.of(
            field_name(path),
            f"is not a field of {owner}. Its fields are {names}. A fitted column goes in {home}.",
        )
    path, wanted = _place_of(path)
    found = "missing" if error["type"] == "missing" else as_json(error["input"])
    return Refusal.of(field_name(path), f"is {found}, but must be {wanted}.")


def _not_json(body: bytes, cause: str) -> str:
    try:
        body.decode()
    except UnicodeDecodeError:
        return f"The body is in another encoding: {cause}. Send UTF-8."
    if "hex escape" in cause or "surrogate" in cause:
        return (
            f"The body has half of a character: {cause}. Send text whose surrogate pairs are whole."
        )
    return f"The body is not valid JSON: {cause}."


def _place_of(path: Path) -> tuple[Path, str]:
    """Return the path without the name of a union's member that may end it, and what it takes."""
    place = str(path[0])
    for depth, step in enumerate(path[1:], 1):
        deeper = [each for each in (f"{place}.*", f"{place}.{step}") if each in _WANTED]
        if not deeper:
            return path[:depth], _WANTED[place]
        place = deeper[0]
    return path, _WANTED[place]


def _count_names(request: PageRequest) -> int:
    candidates = request.get("candidates") or ()
    levels = [each["levels"] for each in candidates if "levels" in each]
    return sum(map(len, [request, *candidates, *filter(None, [request.get("reader"), *levels])]))
