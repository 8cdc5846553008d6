"""TLS for the service's own clients, and plain words for why it failed."""

import ssl

from rarewatch.model.errors import ConfigError

_STRICT_CODES = range(78, 95)
"""OpenSSL's refusals of a certificate that lacks what RFC 5280 demands."""


def client_context(
    section: str,
    ca_file: str | None,
    cert_file: str | None = None,
    key_file: str | None = None,
    password: str | None = None,
) -> ssl.SSLContext:
    """Raises ConfigError, which names the configuration's `section`, for an unusable file."""
    file = ca_file
    try:
        context = ssl.create_default_context(cafile=ca_file)
        if cert_file:
            file = " and ".join(filter(None, (cert_file, key_file)))
            # With no password at all, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(cert_file, key_file, password or "")
    except ssl.SSLError:
        reason = "that is not the right PEM, or the key's password is wrong"
        raise ConfigError(f"{section}: cannot use {file}: {reason}") from None
    except OSError as error:
        raise ConfigError(f"{section}: cannot read {file}: {error.strerror}") from None
    return context


def explain(error: BaseException) -> str:
    """Why a connection failed, as part of a sentence. It also sees into aiohttp's errors."""
    cause = getattr(error, "certificate_error", error)
    if not isinstance(cause, ssl.SSLError):
        return str(error) or "no answer in time"
    said = getattr(cause, "verify_message", None) or getattr(cause, "reason", None) or cause
    if getattr(cause, "verify_code", 0) in _STRICT_CODES:
        return (
            f"TLS failed: {said}. From 3.13 on, Python refuses certificates that break RFC 5280; "
            "issue them again, the authority's with `-addext keyUsage=critical,keyCertSign`"
        )
    return f"TLS failed: {said}"
