"""Which partition of a keyed topic, and so which task, gets a stream's live messages.

In order of trust: where the stream has been seen; where its key has been seen; and what the
producers' partitioner makes of its key. The form of the key and the partitioner are those that
explain every recent message, or that the user states. A stream that none of this places is refused.
"""

import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from typing import NamedTuple

from aiokafka.partitioner import murmur2

from rarewatch.config import Monitor
from rarewatch.ingest.files.source import Note
from rarewatch.model.errors import ConfigError
from rarewatch.model.messages import Event, Labels
from rarewatch.plumbing.terminal import counted

BY_CHANCE = 0.002
"""A partitioner that explains all the keys seen is believed only if a wrong one would do so with
less than this probability.
"""
_SEPARATORS = ("/", ":", "-", "_", ".", "|", ",", " ", "")
_FIELD = re.compile(r"\{([^{}]*)\}")


def _fnv1a(key: bytes, partitions: int) -> int:
    value = 0x811C9DC5
    for byte in key:
        value = (value ^ byte) * 0x01000193 & 0xFFFFFFFF
    return abs(value - (value >> 31 << 32)) % partitions


PARTITIONERS: dict[str, Callable[[bytes, int], int]] = {
    "murmur2": lambda key, partitions: (murmur2(key) & 0x7FFFFFFF) % partitions,
    "crc32": lambda key, partitions: zlib.crc32(key) % partitions,
    "fnv1a": _fnv1a,
}
"""The defaults of Java's client, of librdkafka and of Sarama."""


class Sighting(NamedTuple):
    """A message of one stream, on the topic."""

    labels: Labels
    key: bytes | None
    partition: int


@dataclass(frozen=True)
class ProducerFacts:
    """What the user says of the producers."""

    key: str | None = None
    """Such as `{plant}/{line}`."""
    partitioner: str | None = None
    skip_unplaced: bool = False


@dataclass
class Evidence:
    """What is known of one topic."""

    partitions: int
    sightings: Mapping[str, Collection[Sighting]] = field(default_factory=dict)
    """By the name of a monitor, or of its `output`."""
    holders: Callable[[str, Labels], set[int]] = lambda monitor, labels: set()
    """The tasks that have a stream."""


def divide(
    monitor: Monitor, events: Sequence[Event], evidence: Evidence, stated: ProducerFacts, note: Note
) -> dict[int, list[Event]]:
    """A monitor's events by the partition whose task is to get them. A line's output goes wherever
    its streams go.

    Args:
        monitor: A keyed monitor.
        events: Its defects and its reports of output.
        evidence: Where streams and keys have been seen.
        stated: What the user says of the producers.
        note: Is told which streams were placed by inference, or left out.

    Raises:
        ConfigError: A stream cannot be placed, or is in two partitions.
    """
    streams = dict.fromkeys(e.labels for e in events if not e.measure.output)
    placed = _Placer(monitor, monitor, evidence, stated, note).place(streams)
    homes = {(monitor.name, labels): {partition} for labels, partition in placed.items()}
    if output := monitor.output:
        positions = [monitor.label_names.index(name) for name in output.label_names]
        for labels, partition in placed.items():
            line = tuple(labels[position] for position in positions)
            homes.setdefault((output.name, line), set()).add(partition)
        lines = dict.fromkeys(e.labels for e in events if e.measure.output)
        flawless = [line for line in lines if (output.name, line) not in homes]
        placed = _Placer(monitor, output, evidence, stated, note).place(flawless)
        homes |= {(output.name, line): {partition} for line, partition in placed.items()}
    shares = defaultdict(list)
    for event in events:
        for partition in homes.get((event.monitor, event.labels), ()):
            shares[partition].append(event)
    return dict(shares)


class _Placer:
    """For the streams of a monitor, or for the lines of its output."""

    def __init__(
        self,
        monitor: Monitor,
        source: Monitor,
        evidence: Evidence,
        stated: ProducerFacts,
        note: Note,
    ) -> None:
        self._monitor, self._source = monitor, source
        self._evidence, self._stated, self._note = evidence, stated, note
        self._sightings = evidence.sightings.get(source.name, ())

    def place(self, streams: Collection[Labels]) -> dict[Labels, int]:
        placed = self._seen(streams)
        if not (new := [labels for labels in streams if labels not in placed]):
            return placed
        forms = self._key_forms()
        known: dict[bytes, set[int]] = defaultdict(set)
        for sightings in self._evidence.sightings.values():
            for each in sightings:
                if each.key is not None:
                    known[each.key].add(each.partition)
        for labels, partition in placed.items() if len(forms) == 1 else ():
            known[self._key(forms[0], labels)].add(partition)
        partitioners, count = self._partitioners(known), self._evidence.partitions
        unplaced = []
        for labels in new:
            possible: set[int | None] = set()
            for key in {self._key(form, labels) for form in forms}:
                hashed = {PARTITIONERS[name](key, count) for name in partitioners}
                possible |= known.get(key) or hashed or {None}
            if len(possible) == 1 and (home := possible.pop()) is not None:
                placed[labels] = home
            else:
                unplaced.append(labels)
        if inferred := len(new) - len(unplaced):
            how = f" and the partitioner {partitioners[0]}" if partitioners else ""
            basis = "as stated" if self._stated.partitioner else "which fits every recent message"
            self._note(
                f"monitor {self._source.name}: {counted(inferred, 'stream')} not seen on "
                f"{self._source.topic} went by the key {forms[0]}{how}, {basis}"
            )
        if unplaced:
            self._give_up(unplaced, forms, partitioners)
        return placed

    def _seen(self, streams: Iterable[Labels]) -> dict[Labels, int]:
        on_topic = defaultdict(set)
        for each in self._sightings:
            on_topic[each.labels].add(each.partition)
        placed = {}
        for labels in streams:
            found = on_topic.get(labels) or self._evidence.holders(self._monitor.name, labels)
            if len(found) > 1:
                raise ConfigError(
                    f"monitor {self._source.name} is keyed, but its stream {self._named(labels)} "
                    f"is in partitions {' and '.join(map(str, sorted(found)))} of "
                    f"{self._source.topic}; key every producer alike, or drop `keyed`"
                )
            if found:
                placed[labels] = min(found)
        return placed

    def _key_forms(self) -> list[str]:
        """The ways to make the key from the labels that every message seen agrees with."""
        names = self._source.label_names
        if stated := self._stated.key:
            fields = _FIELD.findall(stated)
            if not fields or not set(fields) <= set(names):
                listed = ", ".join(f"{{{name}}}" for name in names)
                raise ConfigError(f"--key must hold labels of {self._source.name}: {listed}")
            if other := self._against(stated):
                raise ConfigError(
                    f"--key {stated} does not fit {self._source.topic}, where the stream "
                    f"{self._named(other.labels)} has the key {other.key!r:.100}"
                )
            return [stated]
        forms = [f"{{{name}}}" for name, path in self._source.by.items() if path == "$key"]
        if not forms and len({each.key for each in self._sightings}) > 1:
            forms = [
                separator.join(f"{{{name}}}" for name in some)
                for size in (1, 2, 3)
                for some in permutations(names, size)
                for separator in (_SEPARATORS if size > 1 else ("",))
            ]
        return [form for form in forms if not self._against(form)]

    def _against(self, form: str) -> Sighting | None:
        return next((s for s in self._sightings if s.key != self._key(form, s.labels)), None)

    def _key(self, form: str, labels: Labels) -> bytes:
        values = dict(zip(self._source.label_names, labels, strict=True))
        return _FIELD.sub(lambda found: values[found[1]], form).encode()

    def _partitioners(self, known: Mapping[bytes, set[int]]) -> list[str]:
        count, stated = self._evidence.partitions, self._stated.partitioner
        fitting = [
            name
            for name, partition_of in PARTITIONERS.items()
            if all(found == {partition_of(key, count)} for key, found in known.items())
        ]
        if not stated:
            return fitting if float(count) ** -len(known) <= BY_CHANCE else []
        if stated not in fitting:
            instead = f"; {' or '.join(fitting)} would" if fitting else ""
            raise ConfigError(
                f"--partitioner {stated} does not put the keys of {self._source.topic} "
                f"in the partitions where they are{instead}"
            )
        return [stated]

    def _give_up(self, unplaced: list[Labels], forms: list[str], partitioners: list[str]) -> None:
        what = (
            f"monitor {self._source.name}: nothing shows which partition of the keyed topic "
            f"{self._source.topic} gets {counted(len(unplaced), 'stream')}, such as "
            f"{self._named(unplaced[0])}"
        )
        if self._stated.skip_unplaced:
            self._note(f"{what}; left out")
            return
        example = "/".join(f"{{{name}}}" for name in self._source.label_names)
        flags = [] if len(forms) == 1 else [f"--key (such as '{example}')"]
        if len(partitioners) != 1:
            flags.append("--partitioner (murmur2 for Java, crc32 for librdkafka, fnv1a for Sarama)")
        raise ConfigError(
            f"{what}, so nothing was loaded.\n"
            f"Say what the producers use with {' and '.join(flags) or '--key'},\n"
            "or load the other streams with --skip-unplaced, and again once these have sent."
        )

    def _named(self, labels: Labels) -> str:
        return ", ".join(map("=".join, zip(self._source.label_names, labels, strict=True)))
