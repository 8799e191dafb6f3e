"""Where a dataset is published, and what is known of that copy."""

from dataclasses import dataclass

from feedads.datasets.sources.kinds import Remote


@dataclass(frozen=True)
class Dataset:
    """`addresses` are the publisher's own, and `mirror` is a third party's.

    A copy from either must have the `rows`, and the `md5` if one is known.
    """

    name: str
    made_by: str
    addresses: tuple[Remote, ...]
    rows: int
    md5: str | None = None
    terms: str = ""
    mirror: Remote | None = None
