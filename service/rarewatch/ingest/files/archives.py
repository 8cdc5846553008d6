"""Zip archives of data files."""

import shutil
from pathlib import PurePosixPath
from typing import IO
from zipfile import ZipFile, ZipInfo

from rarewatch.ingest.files.source import Note
from rarewatch.model.errors import ConfigError, RarewatchError

MAX_UNPACKED_BYTES = 16 << 30
_OF_A_WORKBOOK = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}
_DATA = {".csv", ".tsv", ".json", ".jsonl", ".ndjson", ".xlsx", ".xls", ".ods"}


def data_members(name: str, archive: ZipFile) -> list[ZipInfo]:
    """The files of data in an archive, by name; none if the archive is itself a workbook."""
    if not _OF_A_WORKBOOK.isdisjoint(archive.namelist()):
        return []
    files = [
        entry
        for entry in sorted(archive.infolist(), key=lambda entry: entry.filename)
        if entry.file_size and not PurePosixPath(entry.filename).name.startswith(".")
    ]
    if not files:
        raise RarewatchError(f"{name} is an archive with no data in it")
    return [e for e in files if PurePosixPath(e.filename).suffix.lower() in _DATA] or files


def unpack(
    name: str, archive: ZipFile, members: list[ZipInfo], into: IO[bytes], note: Note
) -> None:
    """Copy an archive's data files into one file. Several must have the same header, which is kept
    once.

    Args:
        name: The archive's name, for errors.
        archive: The open archive.
        members: From `data_members`.
        into: The file to write to.
        note: Is told if several are joined.
    """
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise RarewatchError(f"{name} unpacks to more than 16 GiB; unpack it yourself")
    listed = ", ".join(repr(member.filename) for member in members[:10])
    try:
        if len(members) > 1:
            if len(starts := {_start(archive, member) for member in members}) > 1 or None in starts:
                raise ConfigError(f"{name} holds unlike files: {listed}; unpack it and name one")
            note(f"the {len(members)} files in {name} are read together: {listed}")
        for position, member in enumerate(members):
            with archive.open(member) as packed:
                if position:
                    into.write(b"\n")
                if position and _start(archive, member) != b"{":
                    packed.readline()
                shutil.copyfileobj(packed, into)
    except RuntimeError:  # A password, or a method of compression that zipfile lacks.
        raise RarewatchError(f"{name} is encrypted or oddly compressed; unpack it first") from None


def _start(archive: ZipFile, member: ZipInfo) -> bytes | None:
    """What files must share to be joined; None for those that never can be."""
    with archive.open(member) as packed:
        line = packed.readline(1 << 16).strip()
    return None if b"\0" in line else b"{" if line.startswith(b'{"') else line
