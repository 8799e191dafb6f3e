"""The kinds of source, told apart by their text."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from feedads.datasets.sources.redaction import (
    has_login_or_query,
    looks_like_url,
    url_file_name,
    url_label,
)
from feedads.model.errors import InputError

STAND_IN = "stand-in"
DOWNLOAD = "download"
MIRROR = "mirror"
RESAMPLED = "resampled from "  # starts the label of an instance that holds its source's counts
CHOICES = (
    "A source is one of: stand-in (generated data, needs no network); download (the paper's "
    "source); mirror (a third party's copy, for Criteo only); kaggle:OWNER/NAME/FILE; an http(s) "
    "URL; the path of your own copy; or env:NAME (the value of that environment variable)."
)

_REMOTE = re.compile(r"kaggle:|[a-z][a-z0-9+]+://", re.IGNORECASE)
_VARIABLE = re.compile(r"env:(\w+)")
_KAGGLE = re.compile(r"kaggle:([\w.-]+)/([\w.-]+)/(.*[^/])", re.IGNORECASE)


# A download's name in the cache is a hash of the `repr` of one of these two, so a change to their
# names or fields would orphan every user's downloads.
@dataclass(frozen=True)
class WebFile:
    url: str

    @property
    def label(self) -> str:
        return url_label(self.url)

    @property
    def name(self) -> str:
        return url_file_name(self.url)


@dataclass(frozen=True)
class KaggleFile:
    """One file of a dataset's latest version or, with no `file`, all of them."""

    owner: str
    dataset: str
    file: str | None = None

    @property
    def label(self) -> str:
        return "kaggle:" + "/".join(filter(None, [self.owner, self.dataset, self.file]))

    @property
    def name(self) -> str:
        return self.label.rpartition("/")[2]


Remote = WebFile | KaggleFile


def source_label(source: str) -> str:
    """Return any source as text that is safe to show and to store. It never raises.

    A URL, valid or mistyped, becomes its host, its file's name and a hash of all but its login.
    `env:NAME` has the label of that variable's value, if it is set. Other text is unchanged.

    >>> source_label("https://ann:secret@example.org/secret/train.csv?token=secret")
    'example.org/train.csv (f97a97e8)'
    >>> source_label("copies/train.csv")
    'copies/train.csv'
    """
    text = _expanded(source)
    return url_label(text) if _is_url(text) else text


def holds_secret(source: str) -> bool:
    """Tell whether a source's own text is a URL with a login or a query."""
    return _is_url(str(source)) and has_login_or_query(str(source))


def source_value(source: str) -> str:
    """Return the source itself or, for `env:NAME`, the value of that variable."""
    text = _expanded(source)
    if variable := _VARIABLE.fullmatch(text):
        raise InputError(
            f"The source is {text}, but the environment variable {variable[1]} is not set to a "
            "source. Set it to the URL or the path of the data, and run again."
        )
    return text


def _expanded(source: str) -> str:
    variable = _VARIABLE.fullmatch(str(source))
    return (variable and os.environ.get(variable[1], "").strip()) or str(source)


def _is_url(text: str) -> bool:
    return looks_like_url(text) and not _KAGGLE.fullmatch(text)


def local_source(source: str) -> Path | None:
    """Return the path that a source names, which may not exist, or None if it is not a path.

    "mirror", and text that looks like a mistyped URL, are paths only if there is such a file.
    `env:NAME` stands for that variable's value, and is no path while it is unset.

    >>> local_source("copies/train.csv").name
    'train.csv'
    >>> local_source("stand-in") is None
    True
    """
    source = _expanded(source)
    if not source.strip():
        raise InputError(f"The source is empty.\n{CHOICES}")
    if source in (STAND_IN, DOWNLOAD) or _REMOTE.match(source) or _VARIABLE.fullmatch(source):
        return None
    try:
        path = Path(source).expanduser()
    except RuntimeError:  # No such user, so the tilde is part of a name.
        path = Path(source)
    if source == MIRROR:
        return path if path.is_file() else None
    if looks_like_url(source) and not os.path.lexists(path):
        return None
    return path


def remote_source(source: str) -> Remote:
    """Return the file that a kaggle: source or a URL names."""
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
        f"The source {url_label(source)} is neither a file nor a valid http(s) URL. Write it as "
        f"https://HOST/PATH, and put any login in ~/.netrc.\n{CHOICES}"
    )
