"""Prints what a day under budgets comes to."""

from pathlib import Path
from typing import Any

import numpy as np

from feedads.runtime.numbers import counted, shown
from feedads.runtime.terminal import print_table, printable
from feedads.solve.policy import Policy

NOT_TRUTHFUL = "The next price is not truthful: a bidder may gain by bidding less."
_ADVERTISERS_SHOWN = 50


def objective_words(policy: Policy) -> str:
    parts = {
        "plus the value of the items read": not policy.reserve or np.any(policy.item_value),
        "less the reserve for each view": policy.reserve,
    }
    return ", ".join(words for words, holds in parts.items() if holds)


def print_day(day: dict[str, Any], policy: Policy, written: Path | None) -> None:
    """`day` has the fields of a Day."""
    billed, until_spent, claimed = (
        shown(day[name], ",.7g") for name in ("billed", "until_spent", "unconstrained")
    )
    print(f"Can be billed: {billed}")
    print(f"Serving until spent bills {until_spent}, and ignoring the budgets claims {claimed}.")
    if day["equilibrium_gap"] is not None:
        print(f"Distance from a pacing equilibrium: {day['equilibrium_gap']:.1%} of the budgets")
        print("Pacing shades the bids, so under budgets no rule of payment is truthful.")
    if day["objective"] != day["reward"]:
        print(f"Reward {objective_words(policy)}: {shown(day['objective'], ',.7g')}")
    if day["gap"] is not None:
        bound = shown(day["upper_bound"], ",.7g")
        print(f"Proven upper bound for the day: {bound} (gap {100 * day['gap']:.2g}%)")
    spend = day["spend"].sort("spend", descending=True, maintain_order=True)
    rows = [
        (name, "none" if budget is None else shown(budget), shown(spent), shown(multiplier))
        for name, budget, spent, multiplier in spend.head(_ADVERTISERS_SHOWN).iter_rows()
    ]
    print()
    print_table(spend.columns, rows)
    if (rest := spend.height - len(rows)) and not written:
        print(f"... and {counted(rest, 'advertiser')} more. --spend FILE and --json give them all.")
    print()
    if written:
        print(f"Wrote each advertiser's spend to {printable(str(written))}")
