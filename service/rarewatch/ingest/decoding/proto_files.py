"""From the text of .proto files to descriptors, with no compiler.

Only what decoding needs is kept. A field whose type is in no file at hand is taken as bytes, and a
group is left out, so that the rest of the message can still be read.
"""

import base64
import re
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from antlr4.error.ErrorListener import ErrorListener
from google.protobuf import any_pb2, duration_pb2, struct_pb2, timestamp_pb2, wrappers_pb2
from google.protobuf.descriptor import FileDescriptor
from google.protobuf.descriptor_pb2 import DescriptorProto, FileDescriptorProto
from google.protobuf.descriptor_pb2 import FieldDescriptorProto as Field
from google.protobuf.descriptor_pool import DescriptorPool
from proto_schema_parser import Parser, ast

_WELL_KNOWN = (any_pb2, duration_pb2, struct_pb2, timestamp_pb2, wrappers_pb2)
_KNOWN_TO_REGISTRIES = (
    'syntax = "proto3"; package confluent.type;'
    "message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }",
    'syntax = "proto3"; package google.type;'
    "message Date { int32 year = 1; int32 month = 2; int32 day = 3; }",
)
"""Confluent's registry lets a schema import these without a reference."""
_HEX_OR_OCTAL = re.compile(r"=\s*0(?:[xX]([0-9a-fA-F]+)|([0-7]+))(?=\s*[;,\[\]])")
"""The parser takes every field's number for a decimal one."""
_PARSING = threading.Lock()
"""All parsers share their caches."""
_SCALARS = {
    name.removeprefix("TYPE_").lower(): number
    for name, number in Field.Type.items()
    if name not in ("TYPE_GROUP", "TYPE_MESSAGE", "TYPE_ENUM")
}


def load_files(texts: Sequence[str]) -> FileDescriptor:
    """The last file, which may use those before it. Raises ValueError if one is invalid."""
    try:
        files = [FileDescriptorProto.FromString(m.DESCRIPTOR.serialized_pb) for m in _WELL_KNOWN]
        files += map(_read, (*_KNOWN_TO_REGISTRIES, *texts))
        pool, loaded = DescriptorPool(), list[str]()
        types: dict[str, Any] = {}
        for file in files:
            own = dict(_types(file, f".{file.package}" if file.package else ""))
            if own.keys() & types.keys() and file is not files[-1]:
                continue  # a registered copy of a file that is built in
            types |= own
            for scope, message in own.items():
                if isinstance(message, DescriptorProto):
                    _resolve(message, scope, types)
            for unused in ("public_dependency", "weak_dependency", "extension", "service"):
                file.ClearField(unused)
            file.name, file.dependency[:] = f"{len(loaded)}.proto", loaded
            last: FileDescriptor = pool.AddSerializedFile(file.SerializeToString())
            loaded.append(file.name)
        return last
    except Exception as error:  # the parser and the pool have no common base for their errors
        raise ValueError(f"it is not valid Protobuf ({str(error)[:200]!r})") from None


class _Strict(ErrorListener):  # type: ignore[misc]
    """The parser would otherwise print the mistake, and guess."""

    def syntaxError(self, _: Any, __: Any, line: int, column: int, *___: Any) -> None:
        raise ValueError(f"a syntax error in line {line}, column {column + 1}")

    @classmethod
    def attach(cls, recognizer: Any) -> None:
        recognizer.removeErrorListeners()
        recognizer.addErrorListener(cls())


def _read(text: str) -> FileDescriptorProto:
    if ";" not in text and "{" not in text:  # some clients register the descriptor itself
        return FileDescriptorProto.FromString(base64.b64decode(text.strip(), validate=True))
    text = _HEX_OR_OCTAL.sub(lambda m: f"={int(m[1], 16) if m[1] else int(m[2], 8)}", text)
    with _PARSING:
        tree = Parser(setup_lexer=_Strict.attach, setup_parser=_Strict.attach).parse(text)
    file = FileDescriptorProto(syntax="proto3" if tree.edition else tree.syntax or "proto2")
    implicit = _is_implicit(tree.file_elements, tree.syntax == "proto3")
    for element in tree.file_elements:
        if isinstance(element, ast.Package):
            file.package = element.name
        elif isinstance(element, ast.Enum):
            _add_enum(file.enum_type.add(), element)
        elif isinstance(element, ast.Message):
            _add_message(file.message_type.add(), element, implicit, file.syntax)
    return file


def _option(elements: Sequence[Any], name: str) -> Any:
    values = (each.value for each in elements if isinstance(each, ast.Option) and each.name == name)
    return next((getattr(value, "name", value) for value in values), None)


def _is_implicit(options: Sequence[Any], otherwise: bool) -> bool:
    """Whether a field that was not sent counts as its zero."""
    presence = _option(options, "features.field_presence")
    return otherwise if presence is None else bool(presence == "IMPLICIT")


def _add_enum(into: Any, enum: ast.Enum) -> None:
    into.name = enum.name
    for value in enum.elements:
        if isinstance(value, ast.EnumValue):
            into.value.add(name=value.name, number=value.number)
    into.options.allow_alias = len({value.number for value in into.value}) < len(into.value)


def _add_message(into: DescriptorProto, message: ast.Message, implicit: bool, syntax: str) -> None:
    into.name, entries = message.name, []
    if _option(message.elements, "map_entry") in (True, "true"):
        into.options.map_entry = True
    for element in message.elements:
        if isinstance(element, ast.Message):
            _add_message(into.nested_type.add(), element, implicit, syntax)
        elif isinstance(element, ast.Enum):
            _add_enum(into.enum_type.add(), element)
        elif isinstance(element, ast.MapField):
            entry = DescriptorProto(name=f"Map{element.number}Entry")
            entry.options.map_entry = True
            _add_field(entry, "key", 1, element.key_type)
            _add_field(entry, "value", 2, element.value_type)
            _add_field(into, element.name, element.number, entry.name).label = Field.LABEL_REPEATED
            entries.append(entry)
        elif isinstance(element, ast.OneOf):
            for member in element.elements:
                if isinstance(member, ast.Field):
                    _give_presence(into, _add_field(into, member.name, member.number, member.type))
        elif isinstance(element, ast.Field):
            field = _add_field(into, element.name, element.number, element.type)
            default = _option(element.options, "default")
            if element.cardinality == ast.FieldCardinality.REPEATED:
                field.label = Field.LABEL_REPEATED
            elif syntax == "proto2":
                if default is not None:
                    text = str(default)
                    field.default_value = text.lower() if element.type == "bool" else text
            elif element.cardinality or not _is_implicit(element.options, implicit):
                _give_presence(into, field)
    into.nested_type.extend(entries)  # last, as a message's index does not count them


def _add_field(into: DescriptorProto, name: str, number: int, kind: str) -> Field:
    field = into.field.add(name=name, json_name=name, number=number, label=Field.LABEL_OPTIONAL)
    if kind in _SCALARS:
        field.type = _SCALARS[kind]
    else:
        field.type_name = kind
    return field


def _give_presence(message: DescriptorProto, field: Field) -> None:
    """In proto3 only a member of a `oneof` knows whether it was sent."""
    field.oneof_index = len(message.oneof_decl)
    message.oneof_decl.add(name=f"_has_{field.number}")


def _types(parent: Any, scope: str) -> Iterator[tuple[str, Any]]:
    """The messages and enums in a file or a message, at any depth, by their full names."""
    yield from ((f"{scope}.{enum.name}", enum) for enum in parent.enum_type)
    is_file = isinstance(parent, FileDescriptorProto)
    for message in parent.message_type if is_file else parent.nested_type:
        yield f"{scope}.{message.name}", message
        yield from _types(message, f"{scope}.{message.name}")


def _resolve(message: DescriptorProto, scope: str, types: dict[str, Any]) -> None:
    """Give each field its type's full name, looking from the innermost scope outwards."""
    parts = scope.split(".")
    scopes = [".".join(parts[:end]) + "." for end in range(len(parts), 0, -1)]
    for field in message.field:
        if not field.type_name:
            continue
        names = (each + field.type_name for each in ("", *scopes))
        if name := next((name for name in names if name in types), None):
            is_message = isinstance(types[name], DescriptorProto)
            field.type_name = name
            field.type = Field.TYPE_MESSAGE if is_message else Field.TYPE_ENUM
        else:
            field.ClearField("type_name")
            field.ClearField("default_value")
            field.type = Field.TYPE_BYTES
            if not message.options.map_entry and not field.HasField("oneof_index"):
                field.label = Field.LABEL_REPEATED
