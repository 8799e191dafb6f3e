"""URLs without their secrets. `urlsplit` will not do: mistyped URLs hold passwords too."""

import hashlib
import re

_URL_SIGNS = re.compile(
    r"""
    ://
    | ^\W* \w{2,} [:;] [/\\]                        # https:/host, but not the drive in C:/data
    | ^\W* h[tps]{2,5} [:;/\\ ]                     # https//host
    | ^\W* (\w+//)? [^/\\]+ : [^/\\] .* @           # ann:password@host
    | \? .* =                                       # host/file?token=1
    """,
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)
_PARTS = re.compile(
    r"(\W*[\w+.-]*(?:[:;][/\\]+|[/\\]{2})|)([^/?#]*)([^?#]*)(.*)",
    re.DOTALL,
)
_HOST_AND_PORT = re.compile(r"(\[[\w:.%]+\]|[^:\[\]]*)(:\d{0,5})?")
# The last part of a path may be a token too, so it is shown only if it ends as a table's name does.
_FILE_NAME = re.compile(
    r"[\w.%+-]+\.(csv|tsv|txt|parquet|xlsx|zip|tar|tgz|gz|bz2|xz|zst)", re.IGNORECASE
)


def looks_like_url(text: str) -> bool:
    """Tell whether the text was probably meant as a URL, even if it is not a valid one."""
    return bool(_URL_SIGNS.search(text))


def has_login_or_query(url: str) -> bool:
    """Tell whether a URL has either. An @ in its path counts if it may end a login."""
    _, host, path, query = _split(url)
    return not host or "?" in query or "@" in url.removesuffix(path + query)


def url_label(url: str) -> str:
    """Return the host, the file's name and a hash of all but the login.

    If the login's end is unclear, only the scheme is safe to show.
    """
    scheme, host, path, query = _split(url)
    if not host:
        return f"{scheme}..."
    digest = hashlib.sha256((scheme + host + path + query).encode(errors="replace")).hexdigest()
    return f"{host}/{url_file_name(url)}".rstrip("/") + f" ({digest[:8]})"


def url_host(url: str) -> str:
    return _split(url)[1]


def url_file_name(url: str) -> str:
    """Return the name of the file at a URL, or nothing if it has none."""
    name = _split(url)[2].rpartition("/")[2]
    return name if _FILE_NAME.fullmatch(name) else ""


def without_query(path: str) -> str:
    """wget keeps a link's query in the name of the file that it saves."""
    return re.sub(r"\?.*=.*", "", path)


def _split(url: str) -> tuple[str, str, str, str]:
    """Return the scheme, the host, the path and the rest. The host is empty if it is unclear."""
    parts = _PARTS.fullmatch(url)
    assert parts, "every group may be empty"
    scheme, authority, path, query = parts.groups()
    host = authority.rpartition("@")[2]
    # An unescaped /, ? or # in a login ends the authority early, and leaves its @ further on.
    stray_at = "@" in path + query.partition("=")[0]
    plain_host = "." in host and ":" not in authority
    if not _HOST_AND_PORT.fullmatch(host) or (stray_at and not plain_host):
        return scheme, "", "", ""
    return scheme, host, path, query
