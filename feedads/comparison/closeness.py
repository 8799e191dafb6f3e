"""What a comparison says of ads that come closer than its evidence goes."""

from collections.abc import Sequence

from feedads.comparison.evidence import Evidence
from feedads.comparison.rules import Taken, as_flags
from feedads.comparison.sentences import Headline
from feedads.comparison.views import WIDE
from feedads.runtime.numbers import percent

# A trial's widest gap has to leave readers rested, as the fit measures the others against it.
_SPAN, _WIDEST_NEEDED = 6, 12


def _why(evidence: Evidence) -> str:
    if evidence.source == "fit":
        return f"the fitted rates have evidence from a gap of {evidence.gap} on"
    gaps, is_served = evidence.seen_gaps, evidence.source == "served"
    whose = "the served log" if is_served else "there is no served log, and the baseline"
    if not gaps:
        return f"{whose} never has two ads in a session"
    if gaps[0] == evidence.gap:
        return f"{whose} has none closer than {evidence.gap} slots"
    return f"{whose} has a mean gap of about {evidence.gap}, and nothing says what closer ads lose"


def _goes(share: float) -> str:
    if share >= 1:
        return "vanishes only if the closer ads drive readers away, whatever reward they lose."
    return (
        f"vanishes if the closer ads lose {share:.1%} of their reward, and sooner if they drive "
        "readers away."
    )


def beside(headline: Headline, evidence: Evidence, taken: Taken) -> list[str]:
    """Say what the headline leaves out, what that is worth, and how to find out."""
    if evidence.source == "fit" and evidence.gap < (taken.min_gap or 0):
        return [f"The fit has evidence for closer ads than today's. Try --min-gap {evidence.gap}."]
    if not (closer := headline["closer"]):
        return []
    kept = f"The headline keeps ads at least {evidence.gap} slots apart, as {_why(evidence)}."
    if evidence.source != "fit" and min(evidence.seen_gaps, default=WIDE) < evidence.gap:
        kept += " If they do lose, the true lift is higher."
    if not (share := headline["break_even_fatigue"]):
        return [f"{kept} Closer ads would add no reward."]
    low, more = closer["min_gap"], closer["reward"] / (headline["reward"] or float("nan")) - 1
    adds = (
        f"add {percent(more)} to its reward"
        if None in (closer["lift"], headline["lift"])
        else f"add {100 * (closer['lift'] - headline['lift']):.1f} percentage points"
        + (" of reward" if "payments" in headline else "")
    )
    high = max(low + _SPAN, min(evidence.gap, _WIDEST_NEEDED))
    rules = as_flags(taken.settings(), {})
    flags = f"--algorithm random-interval --option low={low} --option high={high} {rules}".strip()
    return [
        f"{kept} Gaps down to {low} could {adds} if readers do not tire of them. "
        f"That {_goes(share)}",
        "To find out, serve a share of readers what feedads allocate or serve gives with your "
        f"rates, your rules and {flags}. Then fit their log with feedads fit-attention --clicks "
        "COLUMN --pctr COLUMN. Or assume a curve with --fatigue, where 1 says that close ads cost "
        "nothing.",
    ]


def warnings(headline: Headline, evidence: Evidence) -> list[str]:
    if headline["within_evidence"]:
        return []
    share = headline["break_even_fatigue"]
    stake = f" Its lift {_goes(share)}" if share else ""
    return [
        f"Your policy puts ads closer than there is evidence for: {_why(evidence)}.{stake} For a "
        "headline within the evidence, give the settings in place of the policy."
    ]


def of_the_table(policies: Sequence[str], evidence: Evidence) -> str:
    return (
        f"Fatigue may erase the lift of {', '.join(policies)}, whose ads come closer than there is "
        f"evidence for: {_why(evidence)}."
    )
