"""How messages show users' text and name rows. No control character reaches the terminal."""

from collections.abc import Iterable, Sequence

_LONGEST_VALUE = 80
_MOST_LISTED = 12


def quoted(value: object) -> str:
    """Return the repr of a cell or header, cut short if it is long."""
    if isinstance(value, str) and len(value) > _LONGEST_VALUE:
        return f"{value[:_LONGEST_VALUE]!r}..."
    return repr(value)


def safe_text(name: object) -> str:
    """Return a path or name as it was typed, or its repr if that is not safe to print."""
    text = str(name)
    return text if text.isprintable() else repr(text)


def cause(error: BaseException) -> str:
    """Return the gist of another library's error, which may quote the user's text."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return safe_text(text.strip().partition("\n")[0][:200].rstrip("."))


def listed(items: Iterable[str]) -> str:
    """Join items as prose does.

    >>> listed(["a", "b", "c"])
    'a, b and c'
    """
    if len(items := list(items)) > _MOST_LISTED:
        items = [*items[: _MOST_LISTED - 1], f"{len(items) - _MOST_LISTED + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def rows_named(numbers: Sequence[int]) -> str:
    """Name rows by their numbers.

    >>> rows_named([3, 14])
    'rows 3 and 14'
    """
    return f"row{'s' if len(numbers) > 1 else ''} {listed(map(str, numbers))}"
