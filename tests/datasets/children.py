"""Stand-ins for the child process that runs kagglehub, which keep it on a loopback server."""

import logging
import os
import socket
from functools import partial
from unittest import mock

from feedads.runtime.child import Child

_look_up = socket.getaddrinfo


def loopback_only(host, *arguments, **options):
    """No name is looked up: any host but 127.0.0.1 fails as a name that does not resolve."""
    if host != "127.0.0.1":
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
    return _look_up(host, *arguments, **options)


def against(url, function):
    with (
        mock.patch.dict(os.environ),
        mock.patch("socket.getaddrinfo", loopback_only),
        mock.patch("kagglesdk.kaggle_http_client.get_endpoint", return_value=url),
    ):
        return function()


class LoopbackChild(Child):
    def __init__(self, url):
        super().__init__()
        self.url = url

    def call(self, function):
        return super().call(partial(against, self.url, function))


class NoChild(LoopbackChild):
    """Runs the real client in this process, which spares most tests a second to start one."""

    def call(self, function):
        try:
            # The real one inspects every frame of pytest's deep stack.
            with mock.patch("kagglehub.clients.get_user_agent", return_value="test"):
                return against(self.url, function)
        finally:
            logging.disable(logging.NOTSET)
