"""From the body of a request to its answer. Nothing here knows of HTTP."""

from collections.abc import Sequence
from typing import NamedTuple

from feedads.model.errors import InputError
from feedads.model.outcome import per_view
from feedads.service.candidates import Offer, build_offer, checked_slots, has_advertisers
from feedads.service.limits import limits_for
from feedads.service.parsing import parse
from feedads.service.rates import Rates
from feedads.service.remarks import CURSOR, Doubt, Refusal
from feedads.service.schema import Candidate, PageResponse, Placement
from feedads.solve.pages.allocate import Page, solve_page
from feedads.solve.pages.cursor import read_cursor
from feedads.solve.policy import Policy

ALGORITHM = "refined"  # of those that plan ahead, the one whose effort is bounded


class Answered(NamedTuple):
    response: PageResponse
    doubts: list[Doubt]  # those of this request, without the ones that every answer repeats


class Pages:
    """Answers requests under one policy. Every answer repeats the `warnings`."""

    def __init__(
        self, policy: Policy, warnings: Sequence[str] = (), exact_ids: bool = False
    ) -> None:
        self.policy, self.limits = policy, limits_for(policy.settings)
        self._rates, self._warnings = Rates(policy, exact_ids), tuple(warnings)

    def answer(self, body: bytes) -> Answered:
        """Raises Refusal for any fault in the request, before the page is solved."""
        request = parse(body, self.limits)
        items, candidates = request["items"], request["candidates"]
        slots = checked_slots(candidates, items, self.limits)
        try:
            cursor = read_cursor(request.get("cursor"))
        except InputError as error:
            raise Refusal("cursor", str(error)) from None
        doubts: list[Doubt] = []
        policy = self._rates.of_reader(request.get("reader") or {}, doubts)
        if not candidates:  # the reader's rates change nothing, as on a page that was missed
            doubts.clear()
        owned = has_advertisers(candidates, policy.settings.repeat)
        offer = build_offer(candidates, slots, items, owned, self._rates.of_ads(candidates, doubts))
        last, blocked = bool(request.get("last")), request.get("blocked") or ()
        page = solve_page(offer.instance, policy, cursor, last, blocked)
        doubts += [Doubt(CURSOR, text) for text in page.warnings]
        response = PageResponse(
            placements=_placements(page, offer, candidates),
            cursor=page.cursor,
            warnings=[*self._warnings, *(doubt.text for doubt in doubts)],
        )
        if page.lie_gain is not None:
            response["lie_gain"] = page.lie_gain
        return Answered(response, doubts)


def _placements(page: Page, offer: Offer, candidates: Sequence[Candidate]) -> list[Placement]:
    """Every field of a placement is set here, and described in `schema.Placement`."""
    records, placements = page._outcome.placements, []
    columns = offer.candidate[records["row"]], records["slot"], records["reward"], records["reach"]
    for index, slot, reward, reach in zip(*(each.tolist() for each in columns), strict=True):
        candidate = candidates[index]
        placement = Placement(
            ad=candidate["ad"], slot=slot, reward=reward, reach=reach, expected=reward * reach
        )
        if (advertiser := candidate.get("advertiser")) is not None:
            placement["advertiser"] = advertiser
        placements.append(placement)
    if page.payments is not None:
        charges = zip(placements, page.payments.tolist(), per_view(records).tolist(), strict=True)
        for placement, payment, if_seen in charges:
            placement["payment"], placement["payment_per_view"] = payment, if_seen
    return placements
