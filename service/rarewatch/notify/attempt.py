"""One attempt to send through Apprise, and how it really went.

Apprise only says whether it succeeded. To tell a refusal from an outage we need the receiver's
answer, so two things are watched, in the sending thread alone: the responses that `requests` gets,
and the exception that Apprise is handling whenever it logs. Its log lines quote URLs, which are
secrets, so none of them is passed on.
"""

import logging
import os
import sys
import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from rarewatch.notify import failures
from rarewatch.notify.failures import Failure

_LIBRARIES = ("apprise", "urllib3", "requests_oauthlib", "oauthlib")


class _Seen(threading.local):
    failures: list[Failure | None] | None = None
    """The outcome of each request of the attempt that this thread is making, if any."""


_seen = _Seen()


class _ErrorWatcher(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        error = sys.exception()
        if _seen.failures is not None and error and (failure := failures.of_error(error)):
            _seen.failures.append(failure)


@cache
def watch_apprise() -> None:
    """Hook into `requests` and Apprise's loggers, once, so that `attempt` can see why a send
    failed.

    Call it before Apprise is given any URL, which it would otherwise log.
    """
    import requests

    handler = _ErrorWatcher()
    for logger in map(logging.getLogger, _LIBRARIES):
        logger.handlers, logger.propagate = [handler], False
    logging.getLogger("apprise").setLevel(logging.DEBUG)
    plain_send = requests.Session.send

    @wraps(plain_send)
    def send(session: requests.Session, request: Any, **options: Any) -> requests.Response:
        if _seen.failures is None:
            return plain_send(session, request, **options)
        if options.get("verify") is True:  # mail follows this variable; `requests` does not
            options["verify"] = os.environ.get("SSL_CERT_FILE") or True
        answer = plain_send(session, request, **options)
        _seen.failures.append(failures.of_response(answer.status_code, answer.headers, request.url))
        return answer

    requests.Session.send = send  # type: ignore[method-assign, assignment]


def attempt(send: Callable[[], bool]) -> Failure | None:
    """Make one attempt to send, and return why it failed, or None if it succeeded.

    Args:
        send: Blocks while Apprise sends, and returns whether Apprise succeeded.
    """
    seen = _seen.failures = list[Failure | None]()
    try:
        if send():
            return None
    except Exception as error:
        return Failure("passing", f"Apprise failed with {type(error).__name__}", answered=True)
    finally:
        _seen.failures = None
    unknown = Failure("passing", "it did not accept the message", answered=True)
    return next(filter(None, reversed(seen)), unknown)
