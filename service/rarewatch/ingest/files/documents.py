"""Files of JSON messages, which are read just as a topic's would be."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

from rarewatch.ingest.decoding.payloads import decode_json, decode_plain
from rarewatch.ingest.decoding.reader import not_documents
from rarewatch.ingest.decoding.rows import ITSELF, joined, pluck
from rarewatch.ingest.files.json_text import ITEM_SHIFT, JsonTexts
from rarewatch.ingest.files.source import SAMPLE_ROWS, RowBatch, fold
from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Document, Message

_MOST_PATHS = 500
_DEEPEST_PATH = 6


class JsonFile:
    """A `Source` of JSON. A path that no early message has is tried in another letter case."""

    def __init__(
        self, name: str, payloads: Callable[[], Iterable[JsonTexts]], wanted: Collection[str]
    ) -> None:
        self.name = name
        self._payloads = payloads
        self._takes_scalars = ITSELF in wanted
        self._head: list[Document] = []
        for data, _, _ in payloads():
            documents, failures = _decoded(data)
            self._head += [each for at, each in enumerate(documents) if at not in failures]
            if len(self._head) >= SAMPLE_ROWS or sum(map(len, data)) > 1 << 22:
                break
        if not wanted and self._head:
            self._takes_scalars = 2 * len(not_documents(self._head)) > len(self._head)
        self._paths = _leaves(self._head)
        self._spellings: dict[str, str] = {}

    def batches(self) -> Iterator[RowBatch]:
        for data, places, done in self._payloads():
            documents, failures = _decoded(data)
            if not self._takes_scalars:
                failures = not_documents(documents) | failures
            yield RowBatch(_JsonRows(documents, self._spelling), places, failures, done)

    def sample(self) -> dict[str, list[Any]]:
        paths = [ITSELF] if self._takes_scalars else self._paths
        return {path: pluck(self._head, path) for path in paths}

    def lacks(self, path: str) -> None:
        """Never certain: a later message may have a path that the first ones lack."""

    def place(self, message: Message) -> str:
        item, line = divmod(message.offset, 1 << ITEM_SHIFT)
        if not item:
            return f"line {line}"
        return f"line {line}, item {item}" if line else f"item {item}"

    def _spelling(self, path: str) -> str:
        if path not in self._spellings:
            alike = [p for p in self._paths if fold(p.lstrip("$")) == fold(path.lstrip("$"))]
            self._spellings[path] = alike[0] if len(alike) == 1 else path
        return self._spellings[path]


def _decoded(data: list[bytes]) -> tuple[list[Document], dict[int, Rejected]]:
    if documents := decode_plain(data):
        return documents, {}
    documents, failures = [], {}
    for position, payload in enumerate(data):
        try:
            documents.append(decode_json(payload))
        except Rejected as refusal:
            documents.append(None)
            failures[position] = refusal
    return documents, failures


def _leaves(documents: list[Document]) -> list[str]:
    """The paths to the values of some documents, in the order first met."""
    found: dict[str, None] = {}

    def visit(node: Document, path: str, depth: int) -> None:
        if isinstance(node, dict) and depth < _DEEPEST_PATH:
            for key, child in node.items():
                if key and not (key == "schema" and "payload" in node):
                    visit(child, f"{path}.{key}" if path else key, depth + 1)
        elif isinstance(node, list) and not path:
            for position, child in enumerate(node[:_MOST_PATHS]):
                visit(child, str(position), depth + 1)
        elif path and len(found) < _MOST_PATHS:
            found[path] = None

    for document in documents:
        visit(document, "", 0)
    return list(found)


class _JsonRows:
    """With no Kafka record around them, `$key` and its like are fields as any other."""

    cells = False

    def __init__(self, documents: list[Document], spelling: Callable[[str], str]) -> None:
        self._documents = documents
        self._spelling = spelling

    def __len__(self) -> int:
        return len(self._documents)

    def column(self, path: str) -> list[Any]:
        return joined(self, path, self.numbers(path))

    def numbers(self, path: str) -> list[Any]:
        spelt = self._spelling(path)
        values = pluck(self._documents, spelt)
        if spelt == path:
            return values
        exact = pluck(self._documents, path)
        return [value if own is None else own for value, own in zip(values, exact, strict=True)]

    labels = column

    def select(self, positions: Sequence[int]) -> "_JsonRows":
        return _JsonRows([self._documents[position] for position in positions], self._spelling)
