import json

import pytest
from jsonschema import Draft202012Validator

from feedads.service.openapi import describe
from feedads.service.remarks import Refusal
from tests.service.asking import FITTED, ad, pages_of

SERVERS = {
    "plain": pages_of(),
    "fitted": pages_of(FITTED),
    "payments": pages_of(payments="vcg"),
    "repeat": pages_of(repeat=True),
    "no rate for ads": pages_of([0.2, 0.1]),
}
REQUESTS = [
    {"items": 100, "candidates": [], "blocked": [100], "cursor": None, "last": None},
    {"items": 101, "candidates": []},
    {"items": 1.0, "candidates": None},
    {"items": 1},
    {"items": 1, "candidates": [], "q": 0.1},
    {"items": 1, "candidates": [], "cursor": ""},
    {"items": 1, "candidates": [], "reader": {"platform": "tv"}},
    *(
        {"items": items, "candidates": [ad(**fields)]}
        for items in (20, 100)
        for fields in [
            *({}, {"q_ad": None}, {"q_ad": 0}, {"q_ad": 1}, {"slot": items}, {"slot": 101}),
            *({"advertiser": 2**127, "q_ad": 0}, {"advertiser": 2**128}, {"ad": ""}),
            *({"levels": {"format": 7}}, {"levels": {"format": 0.5}}, {"levels": {}}),
        ]
    ),
]


def fits(description, name, value):
    schema = description | {"$ref": f"#/components/schemas/{name}"}
    return Draft202012Validator(schema).is_valid(value)


@pytest.mark.parametrize("pages", SERVERS.values(), ids=SERVERS)
def test_the_description_allows_what_the_server_answers_and_no_more(pages):
    description = describe(pages, False)
    content = description["paths"]["/v1/allocate"]["post"]["requestBody"]["content"]
    assert fits(description, "PageRequest", content["application/json"]["example"])
    for request in REQUESTS:
        try:
            response = pages.answer(json.dumps(request).encode()).response
        except Refusal:
            assert not fits(description, "PageRequest", request), request
        else:
            assert fits(description, "PageRequest", request), request
            assert fits(description, "PageResponse", response)
            described = description["components"]["schemas"]["Placement"]["properties"]
            assert all(each.keys() <= described.keys() for each in response["placements"])


@pytest.mark.parametrize("needs_token", [False, True])
def test_the_description_asks_for_a_token_only_if_the_server_does(needs_token):
    description = describe(SERVERS["plain"], needs_token)
    assert bool(description["security"]) == needs_token
    assert ("401" in description["paths"]["/v1/allocate"]["post"]["responses"]) == needs_token
