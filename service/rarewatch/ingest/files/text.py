"""The lines of a text file, in bounded memory."""

import codecs
import io
import os
from collections.abc import Iterator
from functools import cached_property
from itertools import filterfalse
from typing import IO, NamedTuple

from rarewatch.ingest.decoding import MAX_MESSAGE_BYTES
from rarewatch.ingest.files.layout import HEAD_ROWS
from rarewatch.ingest.files.source import Note
from rarewatch.model.errors import ConfigError, RarewatchError
from rarewatch.plumbing.code_pages import guess_code_page, is_plain

_CHUNK = 1 << 16
_EVIDENCE_BYTES = 1 << 20


class Lines(NamedTuple):
    """Consecutive lines without their ends, and the number of the first."""

    first: int
    texts: list[str]
    done: float


def encoding_of(file: IO[bytes], note: Note) -> str:
    """A file's encoding, as guessed from its first mebibyte of whole lines that is not all
    ASCII.
    """
    file.seek(0)
    parts = iter(lambda: file.read(_EVIDENCE_BYTES) + file.readline(_EVIDENCE_BYTES), b"")
    found = guess_code_page(next(filterfalse(is_plain, parts), b""))
    if not found.startswith("utf"):
        note(f"the text is not UTF-8 and is read as {found}; if names look wrong, give --encoding")
    return found


class TextFile:
    """A file as text in which every line ends with `\\n`.

    Several passes may be under way at once, so each keeps its own position and decoder.
    """

    def __init__(self, file: IO[bytes], encoding: str) -> None:
        try:
            "".encode(encoding)
        except (LookupError, ValueError):
            raise ConfigError(f"--encoding {encoding!r} is unknown; try utf-8 or cp1252") from None
        self._file = file
        self._encoding = encoding
        self._size = max(1, file.seek(0, os.SEEK_END))

    def chunks(self) -> Iterator[tuple[str, float]]:
        """Pieces of the text, each with the share of the file read so far."""
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(self._encoding)(), True)
        position, data = 0, b"-"
        while data:
            self._file.seek(position)
            data = self._file.read(_CHUNK)
            position += len(data)
            try:
                text = decoder.decode(data, final=not data)
            except UnicodeError as error:
                near = getattr(error, "object", data)[max(0, getattr(error, "start", 0) - 40) :]
                raise RarewatchError(
                    f"the file is not all {self._encoding} text, near {near[:60]!r}; "
                    "save it as UTF-8, or name its encoding with --encoding"
                ) from None
            # Joined files have a byte-order mark at each seam, and DOS ended files with Ctrl-Z.
            yield text.replace("\ufeff", "").replace("\x1a", ""), position / self._size

    def lines(self) -> Iterator[Lines]:
        """The lines, in batches. One that exceeds the limit of a message is cut to save memory, but
        stays long enough to be rejected.
        """
        number, tail = 1, ""
        for text, done in self.chunks():
            texts = text.split("\n")
            texts[0] = tail if len(tail) > MAX_MESSAGE_BYTES else tail + texts[0]
            tail = texts.pop()
            if texts:
                yield Lines(number, texts, done)
                number += len(texts)
        if tail:
            yield Lines(number, [tail], 1.0)

    @cached_property
    def head(self) -> list[tuple[int, str]]:
        """The first lines that are not blank or a Markdown fence, with their numbers."""
        found: list[tuple[int, str]] = []
        size = 0
        for first, texts, _ in self.lines():
            found += [pair for pair in enumerate(texts, first) if not is_blank(pair[1])]
            size += sum(map(len, texts))
            if len(found) >= HEAD_ROWS or (found and size > 4 * MAX_MESSAGE_BYTES):
                break
        return found[:HEAD_ROWS]


def is_blank(line: str) -> bool:
    return not line.strip() or line.startswith("```")
