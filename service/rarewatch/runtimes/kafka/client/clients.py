"""The settings that every aiokafka client gets, and plain words for its errors."""

import logging
import re
import ssl
from contextlib import closing
from typing import Any

from aiokafka import errors
from aiokafka.conn import collect_hosts
from aiokafka.protocol.metadata import MetadataRequest

from rarewatch.config.kafka import KafkaConfig, KafkaTls
from rarewatch.config.secret import read_secret
from rarewatch.model.errors import RarewatchError
from rarewatch.plumbing.tls import client_context, explain
from rarewatch.runtimes.kafka.client.internals import TellingConnection
from rarewatch.runtimes.kafka.client.oauth import NoToken, tokens_for

_PASSING = {
    9: "the replica is not available",
    72: "the leader lacks this listener",
    74: "the leader has changed",
    75: "the broker has not yet heard of the new leader",
    78: "the new leader is still catching up",
    89: "a quota is exceeded",
    100: "the broker has not yet heard of the topic",
}
"""The meaning of each retriable error code that aiokafka does not know, or takes for fatal."""
IDLE_MS = 180_000
"""An idle connection is closed from this end first. Azure drops one in silence after 240 s."""
NO_TRANSACTIONS = (
    "the broker does not support transactions, which Rarewatch needs to count each event once; "
    "use a broker or a service tier that has them, or run standalone"
)
_TRANSACTIONAL = re.compile("Txn|InitProducerId")
"""In the names of the requests that make up a transaction."""


class Unavailable(Exception):
    """Kafka cannot be used just now, for the reason in the message. Waiting may help."""


class PassingError(errors.KafkaError):  # type: ignore[misc]
    retriable = True


def broker_error(code: int, *subject: object) -> Exception:
    """The exception for an error code of the protocol."""
    kind = errors.for_code(code)
    if code in _PASSING:
        return PassingError(*subject, f"({_PASSING[code]})")
    error: Exception = kind(*subject) if kind.errno == code else kind(*subject, f"(code {code})")
    return error


def client_options(config: KafkaConfig) -> dict[str, Any]:
    """The keyword arguments for any aiokafka client. Secrets and certificates are read again each
    time, so that a new client picks up rotated ones.
    """
    plain, encrypted = ("SASL_PLAINTEXT", "SASL_SSL") if config.sasl else ("PLAINTEXT", "SSL")
    options: dict[str, Any] = {
        "bootstrap_servers": list(config.bootstrap_servers),
        "client_id": "rarewatch",
        "request_timeout_ms": round(config.request_timeout * 1000),
        "connections_max_idle_ms": IDLE_MS,
        "security_protocol": encrypted if config.tls else plain,
        "ssl_context": _context(config.tls) if config.tls else None,
    }
    if sasl := config.sasl:
        options["sasl_mechanism"] = sasl.mechanism
        if sasl.oauth:
            options["sasl_oauth_token_provider"] = tokens_for(sasl.oauth)
        else:
            options["sasl_plain_username"] = sasl.username
            options["sasl_plain_password"] = read_secret(sasl.password, sasl.password_file)
    return options


def _context(tls: KafkaTls) -> ssl.SSLContext:
    password = read_secret(tls.key_password, tls.key_password_file)
    context = client_context("kafka.tls", tls.ca_file, tls.cert_file, tls.key_file, password)
    context.check_hostname = tls.verify_hostname
    return context


async def why_unreachable(config: KafkaConfig) -> str:
    """Why the brokers cannot be reached, as part of a sentence. aiokafka does not say, so this
    makes one more connection and looks at its error.
    """
    options = client_options(config) | {"request_timeout_ms": 3000}
    del options["connections_max_idle_ms"]
    host, port, _ = collect_hosts(options.pop("bootstrap_servers"), randomize=False)[0]
    try:
        with closing(TellingConnection(host, port, **options)) as connection:
            await connection.connect()
            await connection.send(MetadataRequest([]))
    except ssl.SSLError as error:
        return explain(error)
    except NoToken as error:
        return describe(error)
    except (errors.KafkaConnectionError, ConnectionResetError):
        return "the broker hung up; check that `tls` and `sasl` match its listener"
    except ConnectionRefusedError:
        return "the connection was refused"
    except (OSError, errors.KafkaError) as error:
        return describe(error)
    return "it is only just starting"


def describe(error: BaseException) -> str:
    """The cause of a failure, as part of a sentence."""
    while type(error) is errors.KafkaError and error.__cause__:
        error = error.__cause__
    if isinstance(error, Unavailable | RarewatchError):
        return str(error)
    if isinstance(error, TimeoutError):
        return "the brokers did not answer in time"
    if isinstance(error, errors.ProducerFenced):
        return "another worker took the task over"
    name, detail = type(error).__name__, " ".join(map(str, error.args))
    if isinstance(error, NoToken | PassingError):
        return detail
    if _lacks_request(error):
        lacking = f"the broker lacks a part of Kafka's protocol that Rarewatch needs ({detail})"
        return NO_TRANSACTIONS if _TRANSACTIONAL.search(detail) else lacking
    if "Authorization" in name:
        return f"Kafka's ACLs deny access to {detail or 'a resource'} ({name})"
    return f"{name}: {detail}" if detail else name


def _lacks_request(error: BaseException) -> bool:
    """Whether the error says that the broker and aiokafka share no version of some request."""
    too_new = isinstance(error, NotImplementedError) and "Request v" in str(error)
    return too_new or isinstance(error, errors.IncompatibleBrokerVersion)


def is_expected(error: BaseException) -> bool:
    """Whether the cause lies outside this program, so that a traceback would tell nothing."""
    outside = Unavailable | RarewatchError | errors.KafkaError | OSError
    return isinstance(error, outside) or _lacks_request(error)


def quieten_aiokafka() -> None:
    """Silence aiokafka's logs, unless the level is debug.

    It logs every retry, and leaves copies of a failure in futures that nobody can await. We report
    each cause once, where it ends a task or a session.
    """
    logging.getLogger("aiokafka.conn").setLevel(logging.CRITICAL)  # it would log the login itself
    if not logging.root.isEnabledFor(logging.DEBUG):
        logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
        logging.getLogger("asyncio").addFilter(_not_from_aiokafka)


def _not_from_aiokafka(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], errors.KafkaError))
