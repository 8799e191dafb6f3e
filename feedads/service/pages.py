"""From the body of a request to its answer. Nothing here knows of HTTP."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from feedads.model.errors import InputError
from feedads.model.outcome import Outcome
from feedads.service.candidates import Offer, build_offer, checked_slots, has_advertisers
from feedads.service.limits import limits_for
from feedads.service.parsing import parse
from feedads.service.rates import Rates
from feedads.service.remarks import CURSOR, Doubt, Refusal
from feedads.service.schema import Candidate, PageResponse, Placement
from feedads.solve.builder import Solver
from feedads.solve.pages.allocate import solve_page
from feedads.solve.pages.cursor import read_cursor
from feedads.solve.policy import Policy

_SENT = ["row", "slot", "reward", "reach", "price", "charge"]


class Answered(NamedTuple):
    response: PageResponse
    doubts: list[Doubt]


class Pages:
    """Answers requests under one policy."""

    def __init__(self, policy: Policy, exact_ids: bool = False) -> None:
        policy._check_pages()
        if not (policy._entry and policy._entry.is_kernel):
            raise InputError(
                f"{policy._name} may search for minutes, which no request can wait for. Serve a "
                "policy whose algorithm is refined."
            )
        self.doubts = policy._doubts(in_pages=True)  # which hold for every answer, and are in none
        self._solver, self._rates = Solver(policy), Rates(policy, exact_ids)
        self.policy, self.limits = policy, limits_for(self._solver)

    def answer(self, body: bytes) -> Answered:
        """Raises Refusal for any fault in the request, before the page is solved."""
        request = parse(body, self.limits)
        items, candidates = request["items"], request.get("candidates") or ()
        slots = checked_slots(candidates, items, self.limits)
        try:
            cursor = read_cursor(request.get("cursor") or None)
        except InputError as error:
            raise Refusal("cursor", str(error)) from None
        doubts: list[Doubt] = []
        odds = self._rates.of_reader(request.get("reader") or {}, doubts)
        if not candidates:  # the reader's rates change nothing, as on a page that was missed
            doubts.clear()
        owned = has_advertisers(candidates, self.policy.repeat)
        offer = build_offer(candidates, slots, items, owned, self._rates.of_ads(candidates, doubts))
        last, blocked = bool(request.get("last")), request.get("blocked") or ()
        page, crowded = solve_page(
            offer.instance,
            self._solver,
            cursor,
            last,
            blocked,
            odds,
            session=request.get("session"),
        )
        doubts += [Doubt(CURSOR, text) for text in crowded]
        response = PageResponse(
            placements=_placements(page["_outcome"], offer, candidates),
            cursor=page["cursor"],
            warnings=[doubt.text for doubt in doubts],
        )
        if page["lie_gain"] is not None:
            response["lie_gain"] = page["lie_gain"]
        return Answered(response, doubts)


def _placements(outcome: Outcome, offer: Offer, candidates: Sequence[Candidate]) -> list[Placement]:
    """Every field of a placement is set here, and described in `schema.Placement`."""
    placements = []
    for row, slot, reward, reach, price, charge in outcome.placements[_SENT].tolist():
        candidate = candidates[offer.candidate[row]]
        placement = Placement(
            ad=candidate["ad"], slot=slot, reward=reward, reach=reach, expected=reward * reach
        )
        if (advertiser := candidate.get("advertiser")) is not None:
            placement["advertiser"] = advertiser
        if not math.isnan(price):
            placement["payment"], placement["payment_per_view"] = charge, price
        placements.append(placement)
    return placements
