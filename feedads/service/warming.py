"""Loads every kernel that a request can reach, so that none waits for the compiler."""

import json
from contextlib import suppress
from dataclasses import replace
from itertools import product

from feedads.model.rates import for_reader
from feedads.runtime.kernel import always_compile
from feedads.service.pages import Pages
from feedads.service.remarks import Refusal
from feedads.solve.policy import Policy


def load_kernels(policy: Policy) -> None:
    """Answer a page of each kind that takes its own path from Python to the kernels.

    A kernel is compiled for its arguments' types, so other rates and no rules serve as well as the
    policy's, which might leave these pages empty or refuse them.
    """
    always_compile()
    plain = Policy(0.1, policy.algorithm, options=policy.options, payments=policy.payments)
    for_reader(policy._terms.rates, 2.0, False)
    for fatigue, rated in product((None, [0.5]), (False, True)):
        pages = Pages(replace(plain, fatigue=fatigue))
        candidates = [
            {"ad": ad, "slot": ad % 4 + 1, "reward": 1e6 + ad, "q_ad": ad / 10 if rated else None}
            for ad in range(8)
        ]
        with suppress(Refusal):  # of a rate for each ad, by an algorithm that takes none
            pages.answer(json.dumps({"items": 4, "candidates": candidates}).encode())
