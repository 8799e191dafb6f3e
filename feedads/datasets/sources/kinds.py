"""The kinds of source, told apart by their text."""

import os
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
MIRROR = "mirror"
CHOICES = (
    "A source is one of: stand-in (generated data, needs no network); download (the paper's "
    "source); mirror (a third party's copy, for Criteo only); kaggle:OWNER/NAME/FILE; an http(s) "
    "URL; or the path of your own copy (plain, .gz, .zip or .tar.gz)."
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
        return redact_url(urlsplit(self.url).geturl())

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

    "mirror", and text that looks like a mistyped URL, are paths only if there is such a file.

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
        path = Path(source).expanduser()
    except RuntimeError:  # No such user, so the tilde is part of a name.
        path = Path(source)
    if source == MIRROR:
        return path if path.is_file() else None
    if looks_like_url(str(source)) and not os.path.lexists(path):
        return None
    return path


def remote_source(source: str) -> Remote:
    """Return the file that a kaggle: source or a URL names."""
    source = str(source)
    if source.lower().startswith("kaggle:"):
        if match := _KAGGLE.fullmatch(source):
            return KaggleFile(*match.groups())
        raise InputError(
            f"The source {source_label(source)} must name an owner, a dataset and a file, "
            f"and no login.\n{CHOICES}"
        )
    try:
        parts = urlsplit(source)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return WebFile(source)
    except ValueError:
        pass
    raise InputError(
        f"The source {redact_url(source)} is neither a file nor a valid http(s) URL. Write it as "
        f"https://HOST/PATH, and put any login in ~/.netrc.\n{CHOICES}"
    )
