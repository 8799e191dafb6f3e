"""Requests answered in this process, with no HTTP."""

import json

import numpy as np

from feedads.model.attention import Attention
from feedads.model.effects import Effects
from feedads.service.pages import Pages
from feedads.solve.policy import Policy

FITTED = Attention(
    np.array([0.2, 0.1]),
    0.2,
    open_ended=True,
    _effects=Effects(
        by={"platform": {"ios": 4.0, "web": 0.5}},
        ad_by={"format": {"video": 4.0, "text": 0.25, "7": 2.0, "true": 6.0}},
    ),
)


def pages_of(q=0.1, **settings):
    return Pages(Policy(q, **settings))


def ask(pages, items, candidates, **fields):
    request = {"items": items, "candidates": candidates, **fields}
    return pages.answer(json.dumps(request).encode()).response


def ad(name="a", reward=1.0, **fields):
    return {"ad": name, "reward": reward, **fields}


def layout(response):
    return [(each["ad"], each["slot"]) for each in response["placements"]]
