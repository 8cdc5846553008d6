"""The exported file: JSON Lines of a header, the state's pages, and an end that counts them."""

import os
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO, Literal

import msgspec

from rarewatch.model.errors import RarewatchError, StateError
from rarewatch.state import NewerFormatError, Restore, Snapshot

FORMAT = 1

Positions = dict[str, Any] | None
"""How far the input topics had been read, in the Kafka runtime's own terms."""


class _Identity(msgspec.Struct):
    """The part of the header that no later format may change."""

    format: Literal["rarewatch-state"]
    version: int


class _Header(_Identity):
    created: datetime
    release: str
    monitors: list[str]
    streams: int
    positions: Positions


class _Page(msgspec.Struct, tag="page"):
    number: int
    data: bytes


class _End(msgspec.Struct, tag="end"):
    pages: int


_LINE: msgspec.json.Decoder[_Page | _End] = msgspec.json.Decoder(_Page | _End)


def write_backup(path: Path, snapshot: Snapshot, positions: Positions) -> None:
    """Write a snapshot and its input positions to `path`.

    It goes to a temporary file that is then renamed, so a failed backup never spoils the one
    before.
    """
    if path.exists() and not path.is_file():
        raise RarewatchError(f"cannot write {path}: it is no regular file")
    header = _Header(
        format="rarewatch-state",
        version=FORMAT,
        created=datetime.now(UTC),
        release=version("rarewatch"),
        monitors=sorted(snapshot.monitors()),
        streams=snapshot.count,
        positions=positions,
    )
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        with draft.open("xb") as file:
            try:
                _write(file, header, snapshot)
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise RarewatchError(f"cannot write {path}: {error.strerror}") from None


def _write(file: BinaryIO, header: _Header, snapshot: Snapshot) -> None:
    file.write(msgspec.json.encode(header) + b"\n")
    number = 0
    for number, data in snapshot.pages(1):
        file.write(msgspec.json.encode(_Page(number, data)) + b"\n")
    file.write(msgspec.json.encode(_End(number)) + b"\n")
    file.flush()
    os.fsync(file.fileno())


def read_backup(path: Path) -> tuple[Snapshot, Positions]:
    """The snapshot and the input positions in an exported file. Raises `StateError` if it is
    damaged or newer.
    """
    try:
        with path.open("rb") as file:
            return _read(file, path)
    except OSError as error:
        raise RarewatchError(f"cannot read {path}: {error.strerror}") from None
    except ValueError:
        raise StateError(f"{path} is damaged or cut short") from None


def _read(file: BinaryIO, path: Path) -> tuple[Snapshot, Positions]:
    first = file.readline()
    try:
        identity = msgspec.json.decode(first, type=_Identity)
    except ValueError:
        raise StateError(f"{path} is not a file that `rarewatch state export` wrote") from None
    if identity.version > FORMAT:
        raise NewerFormatError(
            f"{path} has format {identity.version}, written by a newer Rarewatch; "
            f"this one reads up to {FORMAT}"
        )
    header, restore = msgspec.json.decode(first, type=_Header), Restore()
    for line in map(_LINE.decode, file):
        if isinstance(line, _End):
            return restore.snapshot(1, line.pages), header.positions
        restore.add(line.number, line.data)
    raise StateError(f"{path} is cut short")
