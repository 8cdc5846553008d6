"""The webhook that the plant of 0.2.0 tells of its alarms."""

import errno
from contextlib import ExitStack, contextmanager

from tests.support.receivers import Webhook
from tests.support.service import wait_for

PORT = 19473
"""Stored state knows a destination by a hash of its URL, so on another port it would be new."""


def lists(monitors):
    """The `notify` section: a destination for each monitor, so that none is sent a digest."""
    return {each["name"]: [f"json://127.0.0.1:{PORT}/{each['name']}"] for each in monitors}


@contextmanager
def receiver():
    """Tests that run side by side take turns at the port. Start and stop the service inside."""
    hook = Webhook()
    hook.port = PORT
    with ExitStack() as stack:

        def listen():
            try:
                return stack.enter_context(hook.running())
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise

        yield wait_for(listen, 200)


def told(hook):
    """The `id`, `kind`, `alarm`, `monitor` and `stream` of each message so far."""
    return [post["rarewatch"] for post in hook.posts]
