"""Working out a text file's encoding."""

import codecs
from typing import IO

from rarewatch.ingest.files.source import Note
from rarewatch.model.errors import ConfigError
from rarewatch.plumbing.code_pages import guess_code_page

STRAY_BYTES = "rarewatch.windows-1252"
"""The error handler that reads a byte which does not fit as Western text."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_EVIDENCE_BYTES = 1 << 16


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_western)


def stated_encoding(name: str) -> str:
    try:
        "".encode(name)
        codecs.getincrementaldecoder(name)(STRAY_BYTES).decode(b"")
    except (LookupError, ValueError):
        raise ConfigError(f"--encoding {name!r} is unknown; try utf-8 or cp1252") from None
    return name


def detect_encoding(file: IO[bytes], note: Note) -> str:
    """By a byte-order mark, else UTF-8 if that fits, else a guess that the user is told of."""
    file.seek(0)
    head = file.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if len(head) > 3 and 0.6 * len(zeros) < zeros.count(0) < 0.6 * len(head):
            return encoding
    evidence = _unusual_text(file)
    if evidence is None:
        return "utf-8"
    text = evidence.decode(errors="replace")
    strays = text.count("\ufffd")
    if head.startswith(codecs.BOM_UTF8) or sum(letter > "\x7f" for letter in text) >= 2 * strays:
        note("some bytes are not UTF-8 and are read as Windows-1252; --encoding names another")
        return "utf-8"
    encoding = guess_code_page(evidence)
    note(f"the text is not UTF-8 and is read as {encoding}; if names look wrong, give --encoding")
    return encoding


def _unusual_text(file: IO[bytes]) -> bytes | None:
    """Lines with more than ASCII, from around the first byte that is not UTF-8; None if all is."""
    file.seek(0)
    decoder, evidence = codecs.getincrementaldecoder("utf-8")(), b""
    while chunk := file.read(1 << 20):
        try:
            if not decoder.decode(chunk).isascii():
                evidence = chunk
        except UnicodeDecodeError:
            lines = (chunk + evidence).splitlines()
            return b"\n".join(line for line in lines if not line.isascii())[:_EVIDENCE_BYTES]
    return None
