"""Why a delivery failed, and so what is to be done about it.

| Kind      | Examples                                       | Then                             |
| --------- | ---------------------------------------------- | -------------------------------- |
| `passing` | no answer, HTTP 429 and 5xx, SMTP 4xx          | tried again soon                 |
| `setup`   | a redirect, a wrong password, address or CA    | kept, and tried ever more seldom |
| `refused` | HTTP 400, 413 and 422, SMTP 5xx to the content | set aside, so that others go on  |

A reason is put in our own words, since a library's may quote a URL, which is a secret.
"""

import re
import smtplib
import time
from collections.abc import Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

LOGIN_PAUSE = 300.0
"""Seconds after a mail server has refused a login. Trying sooner would get the account locked."""
LONGEST_RETRY_AFTER = 3600.0

_PASSING_STATUS = {408, 409, 421, 423, 425, 429}
_SETUP_STATUS = {401, 402, 403, 404, 405, 407, 410}
_SETUP_CAUSES = {
    r"CERTIFICATE_VERIFY_FAILED": "its certificate is not trusted",
    r"SSLError|\[SSL|STARTTLS extension": "TLS could not be set up",
    r"AUTH extension|No suitable authentication": "the mail server offers no login that we can use",
}
_PASSING_CAUSES = {
    r"ProxyError": "the proxy could not be used",
    r"Connection refused": "the connection was refused",
    r"Name or service not known|name resolution|nodename nor": "its host name is unknown",
    r"timed out": "it did not answer in time",
    r"unreachable|No route to host": "its network cannot be reached",
    r"Connection (?:reset|aborted|unexpectedly closed)": "it closed the connection",
}


class Failure(NamedTuple):
    kind: Literal["passing", "setup", "refused"]
    reason: str
    wait: float = 0.0
    """The fewest seconds before the next attempt, as from `Retry-After`."""
    answered: bool = False
    """The receiver read the message before it failed, so a different message might succeed."""


def of_response(status: int, headers: Mapping[str, str], url: str) -> Failure | None:
    """Classify an HTTP response. None if it is a success.

    Args:
        status: Its status code.
        headers: Its headers, for `Retry-After` and `Location`.
        url: That of the request. It is a secret, so no part of it may appear in the reason.
    """
    reason, wait = f"it answered HTTP {status}", _retry_after(headers.get("Retry-After", ""))
    if 200 <= status < 300:
        return None
    if 300 <= status < 400:
        where = _redirect_target(headers.get("Location", ""), url)
        return Failure("setup", f"{reason}, a redirect to {where}, which is not followed", wait)
    if status in _SETUP_STATUS:
        return Failure("setup", reason, wait, answered=True)
    if 400 <= status < 500 and status not in _PASSING_STATUS:
        return Failure("refused", reason, answered=True)
    return Failure("passing", reason, wait, answered=status not in (429, 502, 503, 504))


def of_error(error: BaseException) -> Failure | None:
    """Classify an exception of smtplib or of an HTTP client. None if it is of no known kind."""
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        code = min(code for code, _ in error.recipients.values())
        reason = f"the mail server refused the recipient (SMTP {code})"
        return Failure("setup" if code >= 500 else "passing", reason)
    if isinstance(error, smtplib.SMTPResponseException):
        code = error.smtp_code
        if isinstance(error, smtplib.SMTPAuthenticationError) or code in (530, 534, 535):
            reason = f"the mail server refused the login (SMTP {code})"
            return Failure("setup", reason, LOGIN_PAUSE if code >= 500 else LOGIN_PAUSE / 10)
        reason = f"the mail server answered SMTP {code}"
        if isinstance(error, smtplib.SMTPDataError):
            return Failure("refused" if code >= 500 else "passing", reason, answered=True)
        return Failure("setup" if code >= 500 else "passing", reason)
    said = f"{type(error).__name__} {error}"
    for pattern, reason in (_SETUP_CAUSES | _PASSING_CAUSES).items():
        if re.search(pattern, said):
            return Failure("setup" if pattern in _SETUP_CAUSES else "passing", reason)
    return None


def _retry_after(header: str) -> float:
    """The header gives seconds or a date."""
    seconds = 0.0
    with suppress(ValueError, OverflowError):
        if re.fullmatch(r"\d+(\.\d+)?", header.strip()):
            seconds = float(header)
        else:
            seconds = parsedate_to_datetime(header).timestamp() - time.time()
    return min(max(seconds, 0.0), LONGEST_RETRY_AFTER)


def _redirect_target(location: str, url: str) -> str:
    """Where a redirect leads, for a log: its host, and its path unless that quotes the secret
    URL.
    """
    try:
        target = urlsplit(location)
    except ValueError:
        return "another address"
    parts = [part for part in re.split(r"[/?&=:@]", url) if len(part) > 3]
    plain = re.fullmatch(r"[\w/.-]{1,60}", target.path, re.ASCII)
    path = target.path if plain and not any(part in target.path for part in parts) else ""
    host = target.hostname if re.fullmatch(r"[\w.:-]{1,100}", target.hostname or "") else ""
    return f"{host}{path}" or "another address"
