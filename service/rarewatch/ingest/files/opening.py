"""Opening a file: its content, more than its name, says what it is."""

import bz2
import gzip
import json
import lzma
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

from rarewatch.ingest.files.archives import MAX_UNPACKED_BYTES, data_members, unpack
from rarewatch.ingest.files.delimited import open_table
from rarewatch.ingest.files.documents import JsonFile
from rarewatch.ingest.files.frames import open_frame
from rarewatch.ingest.files.json_text import is_filler, json_lines, json_values, wrapped_items
from rarewatch.ingest.files.source import FileOptions, Frame, Note, Source
from rarewatch.ingest.files.text import TextFile, encoding_of
from rarewatch.ingest.files.workbook import open_workbook
from rarewatch.model.errors import ConfigError, RarewatchError

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FOREIGN = {
    b"PAR1\x15": "Parquet",
    b"%PDF-": "PDF",
    b"Obj\x01": "an Avro container",
    b"SQLite format": "an SQLite database",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"<?xml": "XML",
    b"<!DOCTYPE": "HTML",
    b"<html": "HTML",
}
_FORMATS = "CSV, TSV, space-separated text, JSON, JSON Lines or a workbook"
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")


@contextmanager
def open_source(
    path: Path | Frame, wanted: Collection[str], options: FileOptions, note: Note
) -> Iterator[Source]:
    """Open a file of any supported format, for as long as the context lasts.

    Args:
        path: A file, `-` for standard input, or a data frame.
        wanted: The paths that will be read, which help to find the header and the sheet. It may be
            empty.
        options: What the user has stated of the format.
        note: Is told each choice that was made.
    """
    if not isinstance(path, Path):
        yield open_frame(path, options, note)
        return
    name = "standard input" if str(path) == "-" else str(path)
    if options.decimal not in (None, ".", ","):
        raise ConfigError(f"--decimal is . or , and not {options.decimal!r}")
    with ExitStack() as stack:
        file = _seekable(path, name, stack, note)
        start = file.read(16)
        for magic, format_name in _FOREIGN.items():
            if start.startswith(magic):
                raise RarewatchError(f"{name} is {format_name}; give {_FORMATS}")
        if start.startswith(_WORKBOOKS):
            yield open_workbook(name, file, wanted, options, note)
            return
        text = TextFile(file, options.encoding or encoding_of(file, note))
        yield _text_source(name, text, wanted, options, note)


def _seekable(path: Path, name: str, stack: ExitStack, note: Note) -> IO[bytes]:
    """A file is read more than once, so a pipe or an archive is first copied to disk."""

    def spooled(source: IO[bytes]) -> IO[bytes]:
        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        while data := source.read(1 << 20):
            if copy.tell() + copy.write(data) > MAX_UNPACKED_BYTES:
                raise RarewatchError(f"{name} holds more than 16 GiB; save it as a plain file")
        copy.seek(0)
        return copy

    try:
        file: IO[bytes] = (
            sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
        )
    except OSError as error:
        raise ConfigError(f"cannot read {name}: {error.strerror}") from None
    try:
        if str(path) == "-" or not file.seekable():
            file = spooled(file)
        start = file.read(8)
        file.seek(0)
        for magic, module in _COMPRESSED.items():
            if start.startswith(magic):
                return spooled(module.open(file))
        if start.startswith(_WORKBOOKS[0]) and zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                if members := data_members(name, archive):
                    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                    unpack(name, archive, members, copy, note)
                    file = copy
        file.seek(0)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise RarewatchError(f"cannot read {name}: {error}") from None
    return file


def _text_source(
    name: str, text: TextFile, wanted: Collection[str], options: FileOptions, note: Note
) -> Source:
    head = text.head
    if not head:
        raise RarewatchError(f"{name} is empty")
    lines = [line.strip() for _, line in head if not is_filler(line)] or [head[0][1]]
    form = None if options.separator else _json_form(lines, name.lower())
    if form is None:
        sample = "".join(lines)[:4096]
        if len(_CONTROL.findall(sample)) > max(2, len(sample) / 50):
            raise RarewatchError(f"{name} is not text; give {_FORMATS}")
        return open_table(name, text, wanted, options, note)
    if lines[0].startswith("{") and (form == "values" or len(lines) == 1):
        try:
            found = [data for part in islice(json_values(name, text), 1) for data in part.data]
        except RarewatchError:
            found = []  # Reading it will say what is wrong.
        if len(found) == 1 and (wrapped := wrapped_items(found[0], wanted)):
            note(f"the events are taken from the array {wrapped[0]!r}")
            return JsonFile(name, lambda: wrapped[1], wanted)
    payloads = partial(json_lines, text) if form == "lines" else partial(json_values, name, text)
    return JsonFile(name, payloads, wanted)


def _json_form(lines: list[str], name: str) -> str | None:
    """`lines`, `values`, or None if the text is not JSON."""
    first, named_lines = lines[0], name.endswith((".jsonl", ".ndjson"))
    objects = sum(line.startswith("{") and line.endswith("}") for line in lines)
    if re.match(r'\[\s*(?:[-{\["\d\]]|$|true|false|null)', first):
        is_line = _is_json(first) or (named_lines and first != "[" and objects > len(lines) / 3)
        return "lines" if is_line and len(lines) > 1 else "values"
    if re.match(r'\{\s*(?:["}]|$)', first):
        goes_on = first.endswith(("{", "[")) or (first.endswith(",") and objects < len(lines) / 2)
        return "values" if goes_on or (len(lines) == 1 and "}{" in first) else "lines"
    return "lines" if named_lines or name.endswith(".json") or objects >= len(lines) / 2 else None


def _is_json(line: str) -> bool:
    try:
        json.loads(line)
    except RecursionError:
        return True
    except ValueError:
        return False
    return True
