"""Bodies as common JSON libraries write them."""

import json

import pytest

from tests.service.asking import FITTED, ad, ask, layout, pages_of

PAGES = pages_of(FITTED)
CAR = ad(7, 4, slot=2)


def answer(text):
    return PAGES.answer(text.encode()).response


@pytest.mark.parametrize(
    "body",
    [
        '{"items":4,"candidates":null,"cursor":null,"blocked":null,"reader":null,"last":false}',
        '{"items":4}',
        '{"items":4,"candidates":{},"blocked":{}}',
    ],
    ids=["Go", "protobuf", "Lua"],
)
def test_an_empty_list_in_any_form_moves_the_cursor(body):
    assert answer(body) == ask(PAGES, 4, [])


BODIES = {
    "Go": (
        '{"items":4,"cursor":"","session":"","blocked":null,"last":false,'
        '"candidates":[{"ad":7,"reward":4,"slot":2,"advertiser":"","levels":null}]}',
        {"candidates": [CAR]},
    ),
    "Gson": (
        '{"items":4.0,"blocked":[1.0],"session":3.0,"candidates":[{"ad":1.2345678E7,"reward":4.0,'
        '"slot":2.0,"advertiser":9.0,"levels":{"format":7.0}}]}',
        {"candidates": [ad(12345678, 4, slot=2, advertiser=9, levels={"format": 7})]},
    ),
    "PHP's empty maps": (
        '{"items":4,"candidates":[{"ad":7,"reward":4,"slot":2,"levels":[]}],"reader":[]}',
        {"candidates": [CAR]},
    ),
    "PHP's filtered lists": (
        '{"items":4,"candidates":{"3":{"ad":7,"reward":4}},"blocked":{"1":1}}',
        {"candidates": [ad(7, 4)], "blocked": [1]},
    ),
    "PHP's rows from a database": (
        '{"items":"4","last":1,"candidates":[{"ad":"007","reward":"4.50","q_ad":"0.10"}]}',
        {"candidates": [ad("007", 4.5, q_ad=0.1)], "last": True},
    ),
    "protobuf": (
        '{"items":"4","blocked":["1"],"candidates":[{"ad":"7","reward":4,"slot":"2"}]}',
        {"candidates": [ad("7", 4, slot=2)]},
    ),
    "Jackson": (
        '{"items":4,"last":null,"candidates":[{"ad":7,"reward":4E+0,"slot":2,"q_ad":null}]}',
        {"candidates": [CAR]},
    ),
    ".NET": (
        '\ufeff{\r\n"items":4,\r\n"candidates":[{"ad":7,"reward":4.0,"slot":2}]}',
        {"candidates": [CAR]},
    ),
}


@pytest.mark.parametrize(("body", "plain"), BODIES.values(), ids=BODIES)
def test_a_librarys_body_gets_the_answer_of_the_plain_one(body, plain):
    expected = ask(PAGES, 4, **plain)
    assert len(expected["placements"]) == 1
    assert json.dumps(answer(body)) == json.dumps(expected)  # in which 7.0 is not 7


def test_a_long_filtered_list_is_read_whole():
    candidates = {2 * k: ad(k, k, slot=1) for k in range(1000)}
    assert layout(ask(PAGES, 1, candidates, last=True)) == [(999, 1)]
