"""A monitor's streams, and which of them need saving."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rarewatch.config import Monitor
from rarewatch.engine.context import Context, Feed
from rarewatch.engine.paging import Paging
from rarewatch.engine.settings import scope_of
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Labels


class Changes(NamedTuple):
    """A monitor's streams that were removed, and then those that changed, since the last save."""

    scope: str
    removed: list[Labels]
    changed: list[Stream]


def select(
    streams: Mapping[Labels, Stream], names: Sequence[str], labels: Mapping[str, str]
) -> Iterator[Stream]:
    """The streams that have all of these labels."""
    if labels.keys() == set(names):
        if stream := streams.get(tuple(labels[name] for name in names)):
            yield stream
    elif labels.keys() <= set(names):
        wanted = [(names.index(name), value) for name, value in labels.items()]
        for key, stream in streams.items():
            if all(key[position] == value for position, value in wanted):
                yield stream


class Registry:
    """Holds one monitor's streams, and tracks which have changed.

    The journal, the scheduler and the sites of `together` each collect the changed streams at their
    own pace, through the three `take_` methods.
    """

    def __init__(
        self, monitor: Monitor, context: Context, feed: Feed, paging: Paging, scope: str = ""
    ) -> None:
        """Pass a `scope` only for the registry of a monitor's groups."""
        self.scope, self._context = scope or scope_of(monitor), context
        self._feed, self._paging = feed, paging
        self.streams: dict[Labels, Stream] = {}
        self.lines: dict[Labels, list[Stream]] = {}
        """With a `volume`: by the labels of a report of output, the streams that it applies to."""
        output = None if scope else monitor.output
        self._line_labels = output and [monitor.label_names.index(n) for n in output.label_names]
        self.changed: dict[Stream, None] = {}
        """An ordered set, to which streams add themselves in `Stream.touch`."""
        self._unsaved: dict[Stream, None] = {}
        self._unscheduled: dict[Stream, None] = {}
        self._removed: list[Labels] = []
        self.unpooled: dict[Stream, None] | None = None
        """With `together`, the changed streams that their sites have not read again."""

    def holds(self, stream: Stream) -> bool:
        """Whether this very stream is registered, and has not been deleted."""
        return self.streams.get(stream.labels) is stream

    def add(self, stream: Stream) -> None:
        self.streams[stream.labels] = stream
        self._line(stream).append(stream)
        self._unscheduled[stream] = None
        if stream in stream.changed:
            self.changed[stream] = None
        stream.changed = self.changed

    def delete(self, stream: Stream) -> None:
        del self.streams[stream.labels]
        if stream in (line := self._line(stream)):
            line.remove(stream)
        for register in (self.changed, self._unsaved, self._unscheduled):
            register.pop(stream, None)
        stream.changed = {}
        self._paging.remove(stream)
        self._removed.append(stream.labels)
        self._feed.expired += 1
        self._context.changed = True

    def _line(self, stream: Stream) -> list[Stream]:
        if not isinstance(self._line_labels, list):
            return []
        return self.lines.setdefault(self.line_of(stream.labels), [])

    def line_of(self, labels: Labels) -> Labels:
        """The labels of the reports of output that apply to the stream with these labels."""
        return tuple(labels[position] for position in self._line_labels or ())

    @property
    def dirty(self) -> bool:
        return bool(self.changed or self._unsaved)

    def _settle(self) -> None:
        """Pass the changed streams on to the sets of the journal, the scheduler and the sites."""
        self._feed.count_expected(self.changed)
        self._unsaved.update(self.changed)
        if self.unpooled is not None:
            self.unpooled.update(self.changed)
        self._unscheduled.update(self.changed)
        self.changed.clear()

    def take_unscheduled(self) -> dict[Stream, None]:
        self._settle()
        streams, self._unscheduled = self._unscheduled, {}
        return streams

    def take_unpooled(self) -> dict[Stream, None]:
        self._settle()
        streams, self.unpooled = self.unpooled or {}, {}
        return streams

    def take_changes(self) -> Changes:
        self._settle()
        changes = Changes(self.scope, self._removed, list(self._unsaved))
        self._removed, self._unsaved = [], {}
        return changes
