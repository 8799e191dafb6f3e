"""URLs without their secrets. `urlsplit` will not do: mistyped URLs hold passwords too."""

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


def looks_like_url(text: str) -> bool:
    """Tell whether the text was probably meant as a URL, even if it is not a valid one."""
    return bool(_URL_SIGNS.search(text))


def redact_url(url: str) -> str:
    """Drop the login, query and fragment. If the login's end is unclear, keep only the scheme."""
    parts = _PARTS.fullmatch(url)
    assert parts, "every group may be empty"
    scheme, authority, path, query = parts.groups()
    host = authority.rpartition("@")[2]
    # An unescaped /, ? or # in a login ends the authority early, and leaves its @ further on.
    stray_at = "@" in path + query.partition("=")[0]
    plain_host = "." in host and ":" not in authority
    if not _HOST_AND_PORT.fullmatch(host) or (stray_at and not plain_host):
        return f"{scheme}..."
    return scheme + host + path
