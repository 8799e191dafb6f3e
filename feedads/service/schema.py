"""The JSON of a request and its answer. Both the parser and the OpenAPI description read this."""

from typing import Annotated, NotRequired

from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict  # pydantic cannot read that of Python 3.11

from feedads.model.limits import MAX_REWARD
from feedads.service.limits import ID_BITS, ID_LENGTH

_EXACT = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

Id = (
    Annotated[str, Field(min_length=1, max_length=ID_LENGTH)]
    | Annotated[int, Field(gt=-(2**ID_BITS), lt=2**ID_BITS)]
)
Slot = Annotated[int, Field(ge=1)]
Levels = dict[str, str | int | bool | None]


@with_config(_EXACT)
class Candidate(TypedDict):
    """An ad that may take one slot, or any. No two candidates may offer one ad the same slot."""

    ad: Id
    """Ids are compared as text, so 7 and "7" are one ad."""
    reward: Annotated[float, Field(ge=0, le=MAX_REWARD)]
    """What the ad earns there if the reader sees it."""
    slot: NotRequired[Slot | None]
    """From 1 to `items`: slot j follows the page's j-th item. With none, the ad may take any."""
    advertiser: NotRequired[Id | None]
    """A feed shows one ad of each advertiser. Give it for all candidates, or for none."""
    q_ad: NotRequired[Annotated[float, Field(ge=0, lt=1)] | None]
    """The chance that the reader leaves after this ad. It wins over the server's rates."""
    levels: NotRequired[Levels | None]
    """The ad's level in each column that the server's rates were fitted by."""


@with_config(_EXACT)
class PageRequest(TypedDict):
    """One page of a feed."""

    items: Slot
    """The number of items on this page."""
    candidates: NotRequired[Annotated[list[Candidate], Field(fail_fast=True)] | None]
    """With none, the page has no ads, and the cursor still moves past it."""
    cursor: NotRequired[str | None]
    """That of the page before. The first page has none, or an empty one."""
    last: NotRequired[bool | None]
    """True if the feed ends with this page, so that no ad is held back for later ones."""
    blocked: NotRequired[Annotated[list[Slot], Field(fail_fast=True)] | None]
    """Slots of this page that take no ad."""
    session: NotRequired[Id | None]
    """The feed's id, from which `random-interval` draws. Without one it draws from the rewards."""
    reader: NotRequired[Levels | None]
    """The reader's level in each column that the server's rates were fitted by."""


@with_config(ConfigDict(use_attribute_docstrings=True))
class Placement(TypedDict):
    """An ad to show, and why."""

    ad: Id
    """As its candidate gave it."""
    slot: Slot
    """The ad follows this item of the page."""
    advertiser: NotRequired[Id]
    """As its candidate gave it, if it did."""
    reward: float
    """Its candidate's reward, less any share that fatigue takes."""
    reach: float
    """The chance that a reader who begins this page sees the ad."""
    expected: float
    """What it adds to the page's expected reward: its reward times its reach."""
    payment: NotRequired[float]
    """Where the server charges payments, what it is expected to pay."""
    payment_per_view: NotRequired[float]
    """Where the server charges payments, what it pays if it is seen."""


@with_config(ConfigDict(use_attribute_docstrings=True))
class PageResponse(TypedDict):
    """One page's ads."""

    placements: list[Placement]
    """In the order of their slots."""
    cursor: str
    """Send it with the next page."""
    warnings: list[str]
    """What the answer assumes, for a person to read."""
    lie_gain: NotRequired[float]
    """With VCG payments, the most that a false bid could gain on this page."""


@with_config(ConfigDict(use_attribute_docstrings=True))
class Error(TypedDict):
    """Why a request got no page."""

    error: str
    """The cause and the fix, for a person to read."""
    field: str | None
    """The field at fault, such as `candidates[3].reward`, or the header."""
