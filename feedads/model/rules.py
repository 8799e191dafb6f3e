"""What a feed allows."""

from dataclasses import dataclass

from feedads.model.limits import MAX_SLOT
from feedads.model.scalars import flag, number, whole_number


@dataclass(frozen=True, kw_only=True)
class Rules:
    """Limits on an allocation, beyond one ad per slot. The defaults are the paper's."""

    max_ads: int | None = None
    """At most this many ads in the feed."""
    repeat: bool = False
    """Whether an ad may appear more than once."""
    first_slot: int = 1
    """No ad before this slot."""
    min_gap: int = 1
    """Two ads' slots differ by at least this."""
    floor: float = 0.0
    """No ad where its reward is below this."""

    def __post_init__(self) -> None:
        if self.max_ads is not None:
            whole_number("max_ads", self.max_ads, 0)
        flag("repeat", self.repeat)
        whole_number("first_slot", self.first_slot, 1, MAX_SLOT)
        whole_number("min_gap", self.min_gap, 1, MAX_SLOT)
        number("floor", self.floor, 0)

    def _in_force(self) -> dict[str, object]:
        """Return the rules that differ from the defaults."""
        return {name: value for name, value in vars(self).items() if value != getattr(Rules, name)}
