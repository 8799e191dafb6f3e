"""Loads every kernel that a request can reach, so that none waits for the compiler."""

import json
from dataclasses import fields, replace

from feedads.model.settings import Rules
from feedads.runtime.kernel import always_compile
from feedads.service.pages import ALGORITHM, Pages
from feedads.solve.pages.allocate import page_policy
from feedads.solve.policy import Policy


def load_kernels(policy: Policy) -> None:
    """Answer two pages of each kind that takes its own path from Python to the kernels.

    A kernel is compiled with all that it may call, and for its arguments' types and not their
    values. So other rates serve as well as the policy's, and its rules, which might leave these
    pages empty or refuse them, are left out.
    """
    always_compile()
    no_rules = {each.name: getattr(Rules, each.name) for each in fields(Rules)}
    pages = Pages(page_policy(ALGORITHM, 0.1, replace(policy.settings, **no_rules), None, True))
    # The most ads that a request may have are numbered by a kernel of their own.
    most = min(pages.limits.candidates, pages.limits.most_pairs(4))
    for count, rated in ((8, False), (8, True), (most, False)):
        candidates = [
            {"ad": ad, "slot": ad % 4 + 1, "reward": 1e6 + ad, "q_ad": ad / 10 if rated else None}
            for ad in range(count)
        ]
        request: dict[str, object] = {"items": 4, "candidates": candidates, "blocked": [2]}
        for last in (False, True):
            body = json.dumps(request | {"last": last}).encode()
            request["cursor"] = pages.answer(body).response["cursor"]
