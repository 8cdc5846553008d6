"""A load, and its form as bytes: a mark, the format's number, and compressed MessagePack.

A load may rest in Kafka across an upgrade. Add fields with defaults, or raise `FORMAT` and go on
reading the older ones; each format keeps its fixture.
"""

import math
import zlib
from itertools import repeat
from typing import Annotated, Self

import msgspec

from rarewatch.config import Monitor
from rarewatch.config.volume import SUFFIX
from rarewatch.engine.settings import label_names, scope_of
from rarewatch.model.errors import ConfigError
from rarewatch.model.messages import Event, Labels, Measure
from rarewatch.model.selection import coded

FORMAT = 1
MOST_EVENTS = 5_000_000
MOST_BYTES = 64 << 20
_MOST_UNPACKED = 256 << 20
_MARK = b"rarewatch load\n"
_YEAR_1, _YEAR_10000 = -62_135_596_800, 253_402_300_800
_BOUNDED = msgspec.Meta(max_length=MOST_EVENTS)
_Places = Annotated[list[Annotated[int, msgspec.Meta(ge=0)]], _BOUNDED]
_Time = Annotated[float, msgspec.Meta(ge=_YEAR_1, lt=_YEAR_10000)]
TOO_LARGE = (
    f"one load holds at most {MOST_EVENTS:,} events, in {MOST_BYTES >> 20} MiB when packed; "
    "load fewer monitors, streams or months at a time"
)


class Shape(msgspec.Struct, frozen=True):
    """The settings that give events their meaning. The loader's monitor and the service's must
    agree on them.
    """

    scope: str
    output: Labels | None = None
    """The labels of its `volume`, if it has one."""
    explain: tuple[str, ...] = ()

    @classmethod
    def of(cls, monitor: Monitor) -> Self:
        output = monitor.output.label_names if monitor.output else None
        return cls(scope_of(monitor), output, monitor.explain)


class Load(msgspec.Struct):
    """All of a load, or one task's share of it."""

    id: str
    note: str
    by: str
    at: float
    shapes: dict[str, Shape]
    """The shape of every monitor in the whole load, also in a share, so that all tasks accept it or
    none does.
    """
    events: dict[str, list[Event]]
    """By monitor, in order of time, with its reports of output."""


class _Columns(msgspec.Struct):
    """One monitor's events. Each set of labels and each measure is written once."""

    labels: Annotated[list[Labels], _BOUNDED]
    measures: Annotated[list[Measure], _BOUNDED]
    which_labels: _Places
    which_measure: _Places
    times: Annotated[list[_Time], _BOUNDED]
    ids: Annotated[list[str | None], _BOUNDED] = []
    """Empty if no event has one."""


class _Packed(msgspec.Struct):
    id: Annotated[str, msgspec.Meta(pattern="^[0-9a-zA-Z]{1,64}$")]
    note: Annotated[str, msgspec.Meta(max_length=500)]
    by: Annotated[str, msgspec.Meta(max_length=100)]
    at: Annotated[float, msgspec.Meta(ge=0, lt=_YEAR_10000)]
    shapes: dict[str, Shape]
    events: dict[str, _Columns]


def pack(load: Load) -> bytes:
    """A load as bytes. Raises ConfigError if it is too large."""
    columns = {name: _columns(events) for name, events in load.events.items()}
    packed = _Packed(load.id, load.note, load.by, load.at, load.shapes, columns)
    plain = msgspec.msgpack.encode(packed)
    data = _MARK + bytes([FORMAT]) + zlib.compress(plain, 1)
    if len(plain) >= _MOST_UNPACKED or len(data) > MOST_BYTES:
        raise ConfigError(TOO_LARGE)
    return data


def unpack(data: bytes) -> Load:
    """The load in some bytes. Raises ConfigError if they are damaged, too large or of a newer
    format.
    """
    if not data.startswith(_MARK) or data == _MARK:
        raise ConfigError("this is no load; `rarewatch load` makes one of a file and sends it")
    if (version := data[len(_MARK)]) > FORMAT:
        raise ConfigError(
            f"the load has format {version}, and the service reads up to {FORMAT}; "
            "load with the service's own release"
        )
    try:
        inflater = zlib.decompressobj()
        plain = inflater.decompress(memoryview(data)[len(_MARK) + 1 :], _MOST_UNPACKED)
        if len(plain) >= _MOST_UNPACKED:
            raise ConfigError(TOO_LARGE)
        if not inflater.eof:
            raise ValueError("it is cut short")
        packed = msgspec.msgpack.decode(plain, type=_Packed)
        if sum(len(each.times) for each in packed.events.values()) > MOST_EVENTS:
            raise ConfigError(TOO_LARGE)
        events = {n: _events(n, packed.shapes[n], each) for n, each in packed.events.items()}
    except (zlib.error, ValueError, LookupError) as error:
        raise ConfigError(f"the load is damaged: {error}") from None
    return Load(packed.id, packed.note, packed.by, packed.at, packed.shapes, events)


def _columns(events: list[Event]) -> _Columns:
    labels, which_labels = coded([event.labels for event in events])
    measures, which_measure = coded([event.measure for event in events])
    times = [event.time for event in events if event.time is not None]
    ids = [event.id for event in events]
    ids = ids if ids.count(None) < len(ids) else []
    return _Columns(labels, measures, which_labels, which_measure, times, ids)


def _events(name: str, shape: Shape, columns: _Columns) -> list[Event]:
    times, measures = columns.times, columns.measures
    lengths = {len(columns.which_labels), len(columns.which_measure), len(columns.ids or times)}
    if lengths != {len(times)}:
        raise ValueError("its columns differ in length")
    if times != sorted(times):
        raise ValueError("its events are not in order of time")
    if not all(math.isfinite(x) for each in measures for x in (each.value, each.exposure)):
        raise ValueError("it holds a number that is not finite")
    sources = [name + SUFFIX if each.output else name for each in measures]
    names = list(map(sources.__getitem__, columns.which_measure))
    labels = list(map(columns.labels.__getitem__, columns.which_labels))
    widths = {(name, len(label_names(shape.scope)))}
    widths |= set() if shape.output is None else {(name + SUFFIX, len(shape.output))}
    if not widths.issuperset(zip(names, map(len, labels), strict=True)):
        raise ValueError("its labels are not those of its monitor")
    own = map(measures.__getitem__, columns.which_measure)
    return list(map(Event, names, labels, times, columns.ids or repeat(None), own))
