"""The lines of a text file, in bounded memory."""

import codecs
import os
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

from rarewatch.ingest.decoding import MAX_MESSAGE_BYTES
from rarewatch.ingest.files.encoding import STRAY_BYTES
from rarewatch.model.errors import RarewatchError

_CHUNK = 1 << 16
_LINE_END = re.compile(r"\r{0,2}\n|\r")


class Lines(NamedTuple):
    """Consecutive lines without their ends, and the number of the first."""

    first: int
    texts: list[str]
    done: float


class TextFile:
    """Any line ends become `\\n`, the CR CR LF of a file converted twice among them."""

    def __init__(self, file: IO[bytes], encoding: str) -> None:
        self._file = file
        self._encoding = encoding
        self._size = max(1, file.seek(0, os.SEEK_END))

    def chunks(self) -> Iterator[tuple[str, float]]:
        """Pieces of the text, each with the share of the file read so far."""
        decoder = codecs.getincrementaldecoder(self._encoding)(STRAY_BYTES)
        position, held, data = 0, "", b"-"
        while data:
            self._file.seek(position)
            data = self._file.read(_CHUNK)
            position += len(data)
            try:
                text = held + decoder.decode(data, final=not data)
            except UnicodeError as error:
                raise RarewatchError(f"the file is not {self._encoding} text: {error}") from None
            # A line end may be cut in two, so returns wait for what follows them.
            cut = max(len(text.rstrip("\r")), len(text) - 2) if data else len(text)
            text, held = text[:cut], text[cut:]
            if "\r" in text:
                text = _LINE_END.sub("\n", text)
            # Joined files have a byte-order mark at each seam, and DOS ended files with Ctrl-Z.
            yield text.replace("\ufeff", "").replace("\x1a", ""), position / self._size

    def lines(self) -> Iterator[Lines]:
        """A line beyond the limit of a message is cut, but stays beyond that limit."""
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

    def head(self, count: int) -> list[tuple[int, str]]:
        """The first lines that are not blank or a Markdown fence, with their numbers."""
        found: list[tuple[int, str]] = []
        size = 0
        for first, texts, _ in self.lines():
            found += [pair for pair in enumerate(texts, first) if not is_blank(pair[1])]
            size += sum(map(len, texts))
            if len(found) >= count or (found and size > 4 * MAX_MESSAGE_BYTES):
                break
        return found[:count]


def is_blank(line: str) -> bool:
    return not line.strip() or line.startswith("```")
