"""Cutting a request's body into messages, so that a bad one does not take the others with it."""

import codecs
import io
import json
import re
from collections.abc import Iterator

import msgspec

# An unclosed string ends with its line, so the scan is linear and recovers on the next one.
_TOKEN = re.compile(rb'"(?:[^"\\\n]|\\.)*+"?|[\[\]{},]')
_INDENTED = re.compile(rb"\s*\{[ \t\r]*\n\s*\"")
_ELEMENTS = msgspec.json.Decoder(list[msgspec.Raw])
_MANY = 1_000_000
"""With more commas than this, the elements are found one by one instead of held in a list."""


def split(body: bytes) -> Iterator[tuple[int, bytes]]:
    """Each message with its position from 1: its line in JSON Lines, else its place in turn."""
    body = body.removeprefix(codecs.BOM_UTF8)
    text = body.strip()
    if text.startswith(b"[") and (elements := _array(text)) is not None:
        return enumerate(elements, 1)
    if _INDENTED.match(text):
        return enumerate(_documents(text), 1)
    if b"\n" in text and is_json(text):
        return iter([(1, text)])
    lines = enumerate(map(bytes.strip, io.BytesIO(body)), 1)
    return ((number, line) for number, line in lines if line)


def is_json(text: bytes) -> bool:
    """Whether this is one JSON value, allowing the NaN and Infinity that many programs write."""
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        return False
    return True


def _array(text: bytes) -> Iterator[bytes] | None:
    """The elements, sound or not; None if the bracket only opens the first of several lines."""
    if text.count(b",") < _MANY:
        try:
            return map(bytes, _ELEMENTS.decode(text))
        except (ValueError, RecursionError):
            pass
    first, _, rest = text.partition(b"\n")
    second = rest.lstrip().partition(b"\n")[0]
    closed = any(depth == 0 for _, depth in _punctuation(first))
    if rest and (closed or (not text.endswith(b"]") and is_json(second))):
        return None
    return _elements(text)


def _punctuation(text: bytes) -> Iterator[tuple[re.Match[bytes], int]]:
    """Each comma and closing bracket outside strings, with the depth that follows it."""
    depth = 0
    for token in _TOKEN.finditer(text):
        mark = text[token.start()]
        if mark in b"[{":
            depth += 1
        elif mark in b"]}":
            # A stray brace cannot close the outermost array.
            if not (depth == 1 and mark == ord("}") and text.startswith(b"[")):
                depth = max(0, depth - 1)
                yield token, depth
        elif mark == ord(","):
            yield token, depth


def _elements(text: bytes) -> Iterator[bytes]:
    start = 1
    for token, depth in _punctuation(text):
        if depth == 0 or (depth == 1 and token[0] == b","):
            if element := text[start : token.start()].strip():
                yield element
            start = token.end()
        if depth == 0:
            break
    if rest := text[start:].strip():
        yield rest


def _documents(text: bytes) -> Iterator[bytes]:
    """Indented objects one after another, as `jq` prints them."""
    start = 0
    for token, depth in _punctuation(text):
        if depth == 0:
            if token[0] != b",":
                yield text[start : token.end()].strip()
            start = token.end()
    if rest := text[start:].strip():
        yield rest
