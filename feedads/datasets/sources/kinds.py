"""The kinds of source, told apart by their text."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol
from urllib.parse import urlsplit

from feedads.datasets.sources.kaggle import KaggleFile
from feedads.datasets.sources.redaction import looks_like_url, redact_url
from feedads.model.errors import InputError

STAND_IN = "stand-in"
DOWNLOAD = "download"
CHOICES = (
    "A source is one of: stand-in (generated data, needs no network); download (the paper's "
    "source); kaggle:OWNER/NAME/FILE; an http(s) URL; or the path of your own copy "
    "(plain, .gz, .zip or .tar.gz)."
)

_REMOTE = re.compile(r"kaggle:|[a-z][a-z0-9+]+://", re.IGNORECASE)
_KAGGLE = re.compile(r"kaggle:([\w.-]+)/([\w.-]+)/(.*[^/])", re.IGNORECASE)


class Remote(Protocol):
    """A file on a server. Its `repr` identifies it in the cache."""

    @property
    def label(self) -> str:
        """A name that is safe to show and to store."""

    def locate(self) -> str:
        """Return a URL that serves the file now."""


@dataclass(frozen=True)
class WebFile:
    url: str

    @property
    def label(self) -> str:
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"

    def locate(self) -> str:
        return self.url


def source_label(source: str) -> str:
    """Return any source as text that is safe to show and to store. It never raises.

    A URL, valid or mistyped, loses its login, query and fragment. Other text is unchanged.

    >>> source_label("https://ann:secret@example.org/train.csv?token=secret")
    'https://example.org/train.csv'
    >>> source_label("copies/train.csv")
    'copies/train.csv'
    """
    text = str(source)
    return redact_url(text) if looks_like_url(text) and not _KAGGLE.fullmatch(text) else text


def local_source(source: str) -> Path | None:
    """Return the path that a source names, which may not exist, or None if it is not a path.

    >>> local_source("copies/train.csv").name
    'train.csv'
    >>> local_source("stand-in") is None
    True
    """
    if not str(source).strip():
        raise InputError(f"The source is empty.\n{CHOICES}")
    if source in (STAND_IN, DOWNLOAD) or _REMOTE.match(str(source)):
        return None
    try:
        return Path(source).expanduser()
    except RuntimeError:  # No such user, so the tilde is part of a name.
        return Path(source)


def remote_source(source: str) -> Remote:
    """Return the file that a kaggle: source or a URL names."""
    if source.lower().startswith("kaggle:"):
        if match := _KAGGLE.fullmatch(source):
            return KaggleFile(*match.groups())
        raise InputError(
            f"The source {source} must name an owner, a dataset and a file.\n{CHOICES}"
        )
    try:
        parts = urlsplit(source)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return WebFile(source)
    except ValueError:
        pass
    # The URL is not quoted, since it may hold a password that could not be told from the rest.
    scheme = source.partition(":")[0]
    raise InputError(f"The source that starts {scheme}:// is not a valid http(s) URL.\n{CHOICES}")
