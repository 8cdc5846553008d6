"""From the .proto files of a registry to descriptors, by Google's own compiler."""

import base64
import re
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from google.protobuf.descriptor import FileDescriptor
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import DecodeError
from google.type import date_pb2

_GOOGLES_FILES = Path(date_pb2.__file__).parents[1]
_CONFLUENTS_FILES = {
    "confluent/type/decimal.proto": 'syntax = "proto3"; package confluent.type;'
    "message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }",
    "confluent/meta.proto": 'syntax = "proto3"; package confluent;'
    'import "google/protobuf/descriptor.proto";'
    "message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }"
    "extend google.protobuf.FileOptions { Meta file_meta = 1088; }"
    "extend google.protobuf.MessageOptions { Meta message_meta = 1088; }"
    "extend google.protobuf.FieldOptions { Meta field_meta = 1088; }"
    "extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }"
    "extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }",
}
"""A registry lets a schema import these, and Google's, without a reference."""
_MAP_ENTRY = re.compile(r"\boption\s+map_entry\b")
"""Confluent's clients spell out a map's entry, which the compiler allows only to itself. So the
option goes through it under the name of one that means nothing here."""
_PATIENCE = 60.0


def load_files(texts: Mapping[str, str]) -> FileDescriptor:
    """The last of some files, which are given by the names that imports use.

    Raises ValueError if one is invalid, or imports a file that is not at hand.
    """
    pool = DescriptorPool()
    try:
        with TemporaryDirectory() as folder:
            files = _compiled(Path(folder), _CONFLUENTS_FILES | dict(texts), [*texts][-1]).file
        for file in files:
            if not _is_descriptor(texts.get(file.name, ";")):
                _arrange_maps(file.message_type)
            last: FileDescriptor = pool.AddSerializedFile(file.SerializeToString())
    except (ValueError, TypeError, DecodeError, subprocess.TimeoutExpired) as error:
        raise ValueError(f"it is not valid Protobuf ({str(error)[:300]!r})") from None
    return last


def _is_descriptor(text: str) -> bool:
    """Some clients register a file that is compiled already, in base64."""
    return ";" not in text and "{" not in text


def _compiled(folder: Path, texts: Mapping[str, str], wanted: str) -> FileDescriptorSet:
    """The wanted file, after all that it imports. A registry's names never become paths."""
    given, options = FileDescriptorSet(), []
    for number, (name, text) in enumerate(texts.items()):
        if not re.fullmatch(r"\w[\w./+@ -]*", name):
            raise ValueError(f"it imports a file named {name!r}")
        if _is_descriptor(text):
            given.file.add().ParseFromString(base64.b64decode(text.strip(), validate=True))
            given.file[-1].name = name
        else:
            marked = _MAP_ENTRY.sub("option no_standard_descriptor_accessor", text)
            (folder / f"file-{number}").write_text(marked, "utf-8")
            options.append(f"-I{name}=file-{number}")
    (folder / "given").write_bytes(given.SerializeToString())
    options += [f"-Igoogle={_GOOGLES_FILES}", "--descriptor_set_in=given", "--include_imports"]
    # In a process of its own, since it reports on standard error and a bad schema may crash it.
    command = [sys.executable, "-m", "grpc_tools.protoc", *options, "-ocompiled", wanted]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=_PATIENCE)
    if done.returncode:
        lines = done.stderr.decode(errors="replace").splitlines()
        faults = " ".join(line for line in lines if not re.match(r"WARNING|W\d+ |.*warning:", line))
        raise ValueError(re.sub(r"file-\d+:", "line ", faults))
    return FileDescriptorSet.FromString((folder / "compiled").read_bytes())


def _arrange_maps(messages: Any) -> None:
    """Entries that the compiler made go last, as a message's index does not count them."""
    messages.sort(key=lambda message: message.options.map_entry)
    for message in messages:
        if message.options.no_standard_descriptor_accessor and message.name.endswith("Entry"):
            message.options.map_entry = True
        _arrange_maps(message.nested_type)
