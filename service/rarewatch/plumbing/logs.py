"""Logging to standard error: JSON, or readable lines on a terminal."""

import logging
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any

import structlog
from aiohttp.http import HttpProcessingError
from aiohttp.web import RequestPayloadError
from structlog.typing import EventDict, Processor

from rarewatch.model.messages import Reject
from rarewatch.model.records import Record
from rarewatch.plumbing.terminal import printable

log = structlog.get_logger()


def configure_logging(level: str = "info", style: str = "auto") -> None:
    """Send our logs, the libraries' logs and Python's warnings through one formatter."""
    terminal = sys.stderr.isatty()
    common: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
    ]
    render: list[Processor] = [
        structlog.processors.format_exc_info,
        structlog.processors.JSONRenderer(),
    ]
    if style == "text" or (style == "auto" and terminal):
        # The plain traceback, because the fancy one prints local variables, secrets among them.
        plain = structlog.dev.plain_traceback
        render = [
            _defuse,
            structlog.dev.ConsoleRenderer(colors=terminal, exception_formatter=plain),
        ]
    handler = logging.StreamHandler(sys.stderr)
    handler.addFilter(_not_a_bad_request)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=[*common, structlog.stdlib.add_logger_name],
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *render],
        )
    )
    logging.basicConfig(handlers=[handler], level=level.upper(), force=True)
    logging.captureWarnings(True)
    # At `debug` aiokafka prints whole requests, with logins and messages in them.
    libraries = logging.INFO if level == "debug" else max(logging.WARNING, logging.root.level)
    for library in ("aiokafka", "aiohttp", "asyncio"):
        logging.getLogger(library).setLevel(libraries)
    if level != "debug":  # it logs every retry, and the Kafka runtime reports each cause once
        logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    structlog.configure(
        processors=[
            structlog.stdlib.filter_by_level,
            *common,
            structlog.stdlib.ProcessorFormatter.wrap_for_formatter,
        ],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )


def _defuse(logger: object, method: str, event: EventDict) -> EventDict:
    return {key: printable(v) if isinstance(v, str) else v for key, v in event.items()}


def _not_a_bad_request(record: logging.LogRecord) -> bool:
    """The sender has been told, and aiohttp would quote a line that may hold a token."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | RequestPayloadError)


class OutputLog:
    """Logs committed records and rejects, but only so many of each kind a minute.

    The full account is on the alarms topic or in the database. The next line of a kind says in
    `skipped` how many were left out before it.
    """

    PER_MINUTE = 20

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._minute_began = clock()
        self._seen: dict[str, int] = {}
        self._skipped: dict[str, int] = {}

    def write(self, records: Iterable[Record], rejects: Iterable[Reject] = ()) -> None:
        if self._clock() - self._minute_began >= 60:
            self._minute_began, self._seen = self._clock(), {}
        for record in records:
            if record.type != "signal" and (extra := self._admit(record.type)) is not None:
                emit = log.warning if record.type in ("alarm", "warning") else log.info
                fields = {"monitor": record.monitor, "stream": record.stream, "id": record.id}
                emit(record.type, message=record.message, **fields, **extra)
        for reject in rejects:
            if reject.faults and (extra := self._admit("rejected")) is not None:
                fault, message = reject.faults[0], reject.message
                log.warning(
                    "rejected",
                    monitor=fault.monitor,
                    code=fault.code,
                    reason=fault.reason[:300],
                    topic=message.topic,
                    partition=message.partition,
                    offset=message.offset,
                    **extra,
                )

    def _admit(self, kind: str) -> dict[str, Any] | None:
        """The extra fields for a line of this kind, or None if it is to be left out."""
        seen = self._seen[kind] = self._seen.get(kind, 0) + 1
        if seen <= self.PER_MINUTE:
            return {"skipped": self._skipped.pop(kind)} if kind in self._skipped else {}
        if seen == self.PER_MINUTE + 1:
            log.info("more of this kind are not logged for up to a minute", kind=kind)
        self._skipped[kind] = self._skipped.get(kind, 0) + 1
        return None
