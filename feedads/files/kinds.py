"""The kinds of table that feedads reads, and their columns."""

from typing import NamedTuple


class Kind(NamedTuple):
    """A `companion` is read with options that were written for another file, so where an option
    does not fit it, it is read as if the option were not given."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    companion: bool = False


CANDIDATES = Kind(("ad", "reward"), ("session", "slot", "advertiser"))
SERVED = Kind(("ad", "slot"), ("session",), companion=True)
LOG = Kind(("session", "position", "is_ad", "feed_ended"))
SESSIONS = Kind((), ("session",), companion=True)

ID_COLUMNS = ("session", "ad", "advertiser")
PLACE_COLUMNS = ("slot", "position")
FLAG_COLUMNS = ("is_ad", "feed_ended")

# In the order of a table's frame.
COLUMNS = ("session", "ad", "slot", "reward", "advertiser", "position", "is_ad", "feed_ended")
