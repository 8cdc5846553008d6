"""What goes into the engine: a message, the events read from it, and what became of a bad one."""

from collections.abc import Sequence
from typing import Any, Protocol
from urllib.parse import quote, unquote

import msgspec

Labels = tuple[str, ...]
"""The values of a monitor's `by` labels, in the order of `Monitor.label_names`."""
_ESCAPES = str.maketrans({character: quote(character, safe="") for character in "%/"})


def stream_key(labels: Labels) -> str:
    """The label values joined by `/`, with `%` and `/` percent-encoded."""
    return "/".join([label.translate(_ESCAPES) for label in labels])


def labels_of(key: str) -> Labels:
    """The reverse, for a key of at least one label."""
    return tuple(map(unquote, key.split("/")))


class Message(Protocol):
    """The part of a Kafka record that is read. aiokafka's own records fit, with no copy."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    """Milliseconds since the epoch; negative where there is none."""
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]]


class PlainMessage(msgspec.Struct, gc=False):
    """A message from HTTP or a file, where `offset` is its line number."""

    value: bytes | None
    topic: str = ""
    partition: int = 0
    offset: int = 0
    timestamp: int = -1
    key: bytes | None = None
    headers: Sequence[tuple[str, bytes | None]] = ()


class Measure(msgspec.Struct, array_like=True, omit_defaults=True, frozen=True, gc=False):
    """The checked numbers of one event. Events waiting to be ordered are stored in this form.

    | Input kind | `value` | `exposure` |
    | --- | --- | --- |
    | events | unused | unused |
    | gaps, measurements | the value | unused |
    | inspections | the number of defects | the quantity |
    | units | 1 if it failed, else 0 | unused |
    | counts | the count | the exposure; 0 only with a count of 0 |
    """

    value: float = 0.0
    exposure: float = 1.0
    at: tuple[float, ...] = ()
    """Where in the quantity each defect lay, ascending; empty if that is not known."""
    cause: int = -1
    """The mixture component, 0 or 1; -1 if it is not known."""
    count: int = 1
    """For events: how many defects this one stands for."""
    product: str = ""
    """What `volume.mix` finds."""
    output: bool = False
    """It is a report of output, whose `value` is the quantity or the counter."""
    fields: tuple[str, ...] = ()
    """The values of the monitor's `explain` paths; empty text where there is none."""
    observed: bool = False
    """It is no event, but an observation that a stream has made before, to be charted again."""


class Event(msgspec.Struct, gc=False):
    """One monitor's reading of one thing that happened. `time` is in seconds since the epoch."""

    monitor: str
    labels: Labels
    time: float | None
    id: str | None
    measure: Measure


class Fault(msgspec.Struct, gc=False):
    """Why a message, or one monitor's reading of it, cannot be used."""

    monitor: str | None
    code: str
    reason: str


class Reading(msgspec.Struct, gc=False):
    """All that one message holds. With neither events nor faults, every monitor filtered it out."""

    time: float
    """Orders the messages of several partitions: its first event's time, or minus infinity."""
    message: Message
    events: Sequence[Event]
    faults: Sequence[Fault] = ()
    heard: Sequence[tuple[str, Labels]] = ()
    """The monitors whose `where` left it out, each with the stream whose labels it carries."""
    heard_at: float | None = None
    """Its event time, if one of those monitors can read it and it is not beyond `max_future`."""
    absent: Sequence[tuple[str, str]] = ()
    """The monitors whose `where` left it out, each with a `where` path that finds nothing in it."""
    read_for: tuple[str, ...] | None = None
    """The monitors that it was read for, if the others of its topic have had it already."""
    withdraws: Sequence[tuple[str, str]] = ()
    """The monitors with `on_repeat: replace` for which it withdraws a row, each with that row's
    id."""


class Reject(msgspec.Struct):
    """A bad message with its reasons. Any sound events in it were used all the same."""

    message: Message
    faults: Sequence[Fault]


Document = Any
"""A decoded message: what JSON can hold, and the dates and bytes of Avro and spreadsheets."""
