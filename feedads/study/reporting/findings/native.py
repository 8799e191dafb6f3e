"""The paper's claims about YouTube and Criteo (Section 6.3)."""

from feedads.study import paper
from feedads.study.reporting.evidence import Evidence, NotRun
from feedads.study.reporting.findings.claims import (
    CLOSE,
    Finding,
    NotComparable,
    Outcome,
    Part,
    is_close,
    leaders_lead,
    require_like_the_papers,
    shares_outcome,
    unlike_the_papers,
)

_YOUTUBE = (paper.INSTANCE, "youtube")


def _youtube_datasets(evidence: Evidence) -> tuple[dict[str, str], str]:
    """Return the labels of those that test a claim, and why any other does not.

    The stand-in has the real distribution.
    """
    unlike = {name: unlike_the_papers(evidence, name) for name in _YOUTUBE if evidence.has(name)}
    if not unlike:
        raise NotRun(f"The study includes neither {' nor '.join(_YOUTUBE)}.")
    reasons = " ".join(filter(None, unlike.values()))
    if all(unlike.values()):
        raise NotComparable(reasons)
    labels = {name: evidence.label(name) for name, reason in unlike.items() if not reason}
    return labels, reasons and f"{reasons} It is left out."


def _on_youtube(evidence: Evidence) -> Outcome:
    labels, caveat = _youtube_datasets(evidence)
    shares = {label: evidence.of_best(name) for name, label in labels.items()}
    parts = leaders_lead(shares)
    parts += [is_close(each, "online", label, expected=True) for label, each in shares.items()]
    return shares_outcome(parts, shares, paper.ALGORITHMS, caveat)


def _on_criteo(evidence: Evidence) -> Outcome:
    if evidence.has("criteo") and evidence.source(["criteo"]) == "stand-in":
        raise NotComparable(
            "The stand-in's rows are generated, and are no evidence about Criteo. "
            "Set criteo.source to the real log for a verdict."
        )
    require_like_the_papers(evidence, ["criteo"])
    shares, label = evidence.of_best("criteo"), evidence.label("criteo")
    parts = [
        *leaders_lead({label: shares}),
        is_close(shares, "forward-greedy", "criteo", expected=True),
        is_close(shares, "online", "criteo", expected=False),
    ]
    caveat = "Our instances follow the paper's text, and the authors' do not."
    rows, whole = evidence.fact("criteo", "source_rows"), paper.SOURCE_ROWS["criteo"]
    if rows and rows != whole:
        caveat += f" They rest on {rows:,} rows, where the whole log has {whole:,}."
    return shares_outcome(parts, {label: shares}, paper.ALGORITHMS, caveat)


def _only_backward_goes_deep(evidence: Evidence) -> Outcome:
    labels, caveat = _youtube_datasets(evidence)
    last = {label: evidence.last_slots(name) for name, label in labels.items()}
    parts = []
    for label, slots in last.items():
        backward = min(slots[name] for name in paper.BACKWARD)
        other = max(slot for name, slot in slots.items() if name not in paper.BACKWARD)
        seen = f"On {label} they reach slot {backward:,.0f}, and the others {other:,.0f} at most."
        parts.append(Part(other < backward / 2, seen))
    rows = [[name, *(f"{each[name]:,.0f}" for each in last.values())] for name in paper.ALGORITHMS]
    return Outcome(
        parts, ["Algorithm", *last], rows, "The last slot used: the mean over the seeds.", caveat
    )


FINDINGS = (
    Finding(
        "7a",
        "The same four algorithms lead on YouTube, where online also does well.",
        "Figure 5a",
        "On the paper's instance and on ours, no other algorithm beats one of the four, and online "
        f"has at least {CLOSE:.0%} of the best.",
        _YOUTUBE,
        _on_youtube,
    ),
    Finding(
        "7b",
        "They lead on Criteo too, together with forward-greedy, and there online does poorly.",
        "Figure 5b",
        f"No other algorithm beats one of the four, forward-greedy has at least {CLOSE:.0%} of the "
        "best, and online has less.",
        ("criteo",),
        _on_criteo,
    ),
    Finding(
        "8",
        "On YouTube, only the backward algorithms use late slots.",
        "Figure 6a",
        "Every other algorithm's last slot is less than half as deep as theirs.",
        _YOUTUBE,
        _only_backward_goes_deep,
    ),
)
