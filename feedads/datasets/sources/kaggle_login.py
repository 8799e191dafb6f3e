"""The user's Kaggle login. kagglehub finds it, but its errors quote the secret."""

import errno
import os
import re
from pathlib import Path

from feedads.datasets.sources.failures import DownloadError

_PRINTABLE_ASCII = re.compile(r"[!-~]+")


def read_login() -> dict[str, str]:
    """Return the login as arguments of KaggleClient. With no login there are none."""
    from kagglehub.config import get_kaggle_credentials

    try:
        found = get_kaggle_credentials()
    except (OSError, ValueError, TypeError) as error:
        raise unreadable_login(error) from None
    if found is None:
        return {}
    if found.api_key:
        return {"api_token": _cleaned(found.api_key)}
    return {"username": _cleaned(found.username), "password": _cleaned(found.key)}


def _cleaned(value: object) -> str:
    """Strip the line end that a pasted token often has, and that no header may hold."""
    if isinstance(value, str) and _PRINTABLE_ASCII.fullmatch(value.strip()):
        return value.strip()
    raise login_failure(
        "your Kaggle login is blank, or has a space or a stray character in it", "copy it again"
    )


def unreadable_login(error: Exception) -> DownloadError:
    """Describe an error that reading the login raised."""
    if isinstance(error, UnicodeError):
        return login_failure(
            "your Kaggle login file is not UTF-8 text (Windows PowerShell writes UTF-16)",
            "save it as UTF-8 with no byte order mark",
        )
    if isinstance(error, OSError) and error.errno == errno.ENAMETOOLONG:
        # kagglehub first tries the variable's value as a path.
        return login_failure(
            "your Kaggle token is too long for KAGGLE_API_TOKEN",
            "move it to the file ~/.kaggle/access_token",
        )
    if isinstance(error, OSError):
        return login_failure(
            f"your Kaggle login file cannot be read ({error.strerror})", "make it a readable file"
        )
    return login_failure(
        "your kaggle.json is malformed",
        'make it {"username": "...", "key": "..."}, in UTF-8 with no byte order mark',
    )


def login_failure(cause: str, repair: str) -> DownloadError:
    """Describe a login that does not work, with both ways out."""
    places = " and ".join(_login_places()) or "it"
    return DownloadError(f"{cause}. Public data needs no login, so remove {places}, or {repair}")


def _login_places() -> list[str]:
    """Name each variable and file that holds a login. Removing one uncovers the next."""
    variables = [name for name in ("KAGGLE_API_TOKEN", "KAGGLE_KEY") if os.environ.get(name)]
    usual = Path("~/.kaggle").expanduser()
    chosen = Path(os.environ.get("KAGGLE_CONFIG_DIR", usual))
    files = [usual / "access_token", usual / "access_token.txt"]
    files += dict.fromkeys([chosen / "kaggle.json", usual / "kaggle.json"])
    return [f"the variable {name}" for name in variables] + [
        str(file) for file in files if os.path.lexists(file)
    ]
