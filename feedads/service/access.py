"""Who may call the service: the address that it listens on, and the bearer token."""

import errno
import hmac
import ipaddress
import os
import re
import socket
from typing import Any, NamedTuple

from feedads.model.errors import InputError
from feedads.service.remarks import Refusal

TOKEN_VARIABLE = "FEEDADS_TOKEN"
_MAKE_ONE = '`python -c "import secrets; print(secrets.token_urlsafe())"` makes one.'


class Address(NamedTuple):
    family: socket.AddressFamily
    where: tuple[Any, ...]  # as `bind` takes it

    @property
    def is_loopback(self) -> bool:
        return ipaddress.ip_address(self.where[0]).is_loopback


def resolve(host: str, port: int) -> Address:
    """Resolve a name once, so that the address which is judged is the one which is bound."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(
            f"--host is {host!r}, which is no address. Use 127.0.0.1 for this machine alone, or "
            "0.0.0.0 for every interface."
        ) from None
    family, *_, where = min(found, key=lambda each: each[0] != socket.AF_INET)
    return Address(family, where)


def token_for(address: Address, no_token: bool) -> bytes | None:
    """Return the token that requests must carry. Past loopback, only `no_token` excuses it."""
    token = os.environ.get(TOKEN_VARIABLE)
    if token is None:
        if not (address.is_loopback or no_token):
            raise InputError(
                f"Other machines can reach {address.where[0]}, so requests need a bearer token. "
                f"Set {TOKEN_VARIABLE} to a secret: {_MAKE_ONE} If something else guards the "
                "port, add --no-token."
            )
        return None
    if no_token:
        raise InputError(f"{TOKEN_VARIABLE} is set, and so is --no-token. Keep one.")
    if not re.fullmatch(r"[!-~]+", token := token.strip()):
        raise InputError(
            f"{TOKEN_VARIABLE} is empty, or has a space or a character that is not ASCII. Unset "
            f"it, or set it to a secret: {_MAKE_ONE}"
        )
    return token.encode()


def check_bearer(authorization: str, token: bytes) -> None:
    scheme, _, given = authorization.partition(" ")
    matches = hmac.compare_digest(given.strip().encode("latin-1"), token)
    if not matches or scheme.lower() != "bearer":
        fault = "does not hold this server's token" if authorization else "is missing"
        message = f"The header Authorization {fault}. Send it as: Bearer TOKEN"
        error = ', error="invalid_token"' if scheme.lower() == "bearer" else ""  # as in RFC 6750
        challenge = {"WWW-Authenticate": f'Bearer realm="feedads"{error}'}
        raise Refusal("Authorization", message, 401, challenge)


def reserve(address: Address) -> socket.socket:
    """Bind the port without listening, so that connections are refused until it is served."""
    host, port = address.where[:2]
    try:
        reserved = socket.socket(address.family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    except OSError as error:
        raise InputError(f"{host} cannot be used ({error.strerror}). Change --host.") from None
    try:
        if os.name == "posix":  # a restart needs this while the last run's connections linger
            reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
        reserved.bind(address.where)
    except OSError as error:
        reserved.close()
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} of {host} is in use. Stop the program that has it, or give another "
                "with --port. With --port 0, a free one is chosen."
            ) from None
        fix = "a --port above 1023" if error.errno == errno.EACCES else "a --host of this machine"
        raise InputError(
            f"Port {port} of {host} cannot be used ({error.strerror}). Give {fix}."
        ) from None
    return reserved
